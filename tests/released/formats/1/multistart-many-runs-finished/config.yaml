objective: ripples
bounds:
- [-5.0, 5.0]
x0: null
radius: null
runs: 1100
parallel_runs: null
max_evals: 8000
target: null
seed: 4
preset: default
options: {}
timeout: null
on_error: raise
