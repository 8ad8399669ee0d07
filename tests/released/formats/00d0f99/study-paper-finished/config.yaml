preset: paper
parameters: [memory, cumulative_type, extrapolation_factor, max_step]
ranges:
  memory: [3, 30]
  extrapolation_factor: [2.0, 8.0]
  max_step: [0.01, 100]
options: {extrapolation_factor: 1.02}
fixed: {}
problems: ['ROSENBR:2', 'CUBE:2', 'DIXON3DQ:10', 'ENGVAL1:2', 'BEALE:2', 'DENSCHNB:2']
features:
- {}
held_out: seeds
max_evals: {per_n: 300.0}
field: [paper, start]
trials: 8
seed: 0
racing: true
in_flight: 4
finalists: 2
seeds: 2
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
