preset: default
options: {first_step: 10000.0}
parameters: [first_step, sweep_accuracy, model_points]
fixed: {}
ranges:
  first_step: [0.1, 2.0]
  sweep_accuracy: [0.01, 3]
  model_points: [2, 5]
problems: ['ROSENBR:2', 'CUBE:2', 'DIXON3DQ:10', 'ENGVAL1:2', 'BEALE:2', 'DENSCHNB:2']
features:
- {}
held_out: seeds
max_evals: {per_n: 300.0}
score: [efficiency]
field: [paper, start]
trials: 24
seed: 0
sampler: cmaes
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
