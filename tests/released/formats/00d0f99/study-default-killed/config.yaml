preset: default
parameters: [first_step]
ranges:
  first_step: [0.03, 5]
options: {}
fixed: {}
problems: ['/tmp/project/model.py:problems']
features:
- {}
held_out: seeds
max_evals: {per_n_squared: 2.0, per_n: 1000.0, plus: 5000.0}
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
score: [log_ratio]
procedure: 2
sampler: additive
