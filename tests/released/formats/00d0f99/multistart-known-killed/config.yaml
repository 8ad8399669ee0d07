objective: /tmp/project/model.py:spring
variables:
  rate: {low: 0.001, high: 1000.0, log: true}
  coils: {low: 3, high: 12, integer: true}
  metal:
    choices: [steel, brass, null]
runs: 4
parallel_runs: null
max_evals: 120
target: null
seed: 0
preset: default
options: {}
timeout: null
on_error: raise
noisy: null
find: null
batch: null
known: known.csv
