objective: /tmp/project/model.py:grid
bounds:
- [0.0, 40.0]
- [0.0, 40.0]
x0: null
radius: null
integrality: [true, true]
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
