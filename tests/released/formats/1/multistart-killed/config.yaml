objective: ripples
bounds:
- [-5.0, 5.0]
- [-5.0, 5.0]
- [-5.0, 5.0]
x0: null
radius: null
runs: 8
parallel_runs: null
max_evals: 1200
target: null
seed: 1
preset: default
options: {}
timeout: null
on_error: raise
