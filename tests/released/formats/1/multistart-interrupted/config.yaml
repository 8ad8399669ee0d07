objective: four_wells
bounds:
- [-5.0, 5.0]
- [-5.0, 5.0]
x0: null
radius: null
runs: 12
parallel_runs: null
max_evals: null
target: null
seed: 2
preset: default
options: {}
timeout: null
on_error: raise
