objective: misfit
variables:
  rate: {low: 0.001, high: 1000.0, log: true}
  shift: {low: -2.0, high: 2.0, start: 1.0}
runs: 4
parallel_runs: null
max_evals: 60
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
