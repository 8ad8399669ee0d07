objective: <lambda>
bounds:
- [-5.0, 5.0]
- [-5.0, 5.0]
x0: null
radius: null
runs: 4
parallel_runs: null
max_evals: 6000
target: null
seed: 0
preset: default
options: {}
timeout: null
on_error: raise
noisy: null
find: null
batch: null
