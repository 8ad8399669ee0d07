solver: /tmp/project/model.py:walk
space:
  step: {low: 0.001, high: 3, log: true}
options: {}
fixed: {}
problems: ['/tmp/project/model.py:problems']
features:
- {}
held_out: seeds
max_evals: {plus: 100.0}
tolerance: 0.1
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
