objective: holes
bounds:
- [-2.0, 2.0]
- [-2.0, 2.0]
x0: null
radius: null
runs: 6
parallel_runs: null
max_evals: 1500
target: -1.0
seed: 5
preset: default
options: {}
timeout: null
on_error: raise
