objective: faulty.<locals>.slow
bounds:
- [-5.0, 5.0]
- [-5.0, 5.0]
- [-5.0, 5.0]
x0: null
radius: null
runs: 32
parallel_runs: null
max_evals: 90
target: null
seed: 0
preset: default
options: {}
timeout: null
on_error: skip
noisy: null
find: best
batch: null
