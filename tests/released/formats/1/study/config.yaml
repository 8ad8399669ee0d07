preset: paper
options: {}
parameters: [extrapolation_factor]
fixed: {}
ranges:
  extrapolation_factor: [2.0, 8.0]
problems: ['ROSENBR:2', 'BEALE:2']
features:
- {}
held_out: seeds
max_evals: {per_n_squared: 2.0, per_n: 1000.0, plus: 5000.0}
score: [efficiency]
field: [paper, 'scipy:L-BFGS-B', 'scipy:BFGS', 'scipy:Powell']
trials: 4
seed: 0
sampler: tpe
racing: true
in_flight: 8
finalists: 1
seeds: 2
final_seeds: 2
test_seeds: 2
resources:
  cpus: 1.0
  gpus: 0.0
  memory: 0
  custom: {}
