preset: paper
parameters: [memory, cumulative_type, extrapolation_factor, max_step]
ranges:
  memory: [3, 30]
  extrapolation_factor: [2.0, 8.0]
  max_step: [0.01, 100]
options: {extrapolation_factor: 1.02}
fixed: {}
bands: [3]
problems: ['ROSENBR:2', 'BEALE:2', 'DENSCHNB:2', 'DIXON3DQ:10', 'HELIX:3', 'BOX3:3', 'ARWHEAD:10', 'TRIDIA:10']
features:
- {}
held_out: folds
folds: 2
max_evals: {per_n: 300.0}
field: [paper, start]
trials: 14
seed: 0
racing: true
in_flight: 4
finalists: 2
seeds: 4
final_seeds: 2
test_seeds: 2
resources:
  cpus: 1.0
  gpus: 0.0
  memory: 0
  custom: {}
score: [efficiency]
procedure: 2
sampler: additive
