objective: /tmp/project/model.py:valley
bounds:
- [-2.0, 2.0]
- [-2.0, 2.0]
x0: null
radius: null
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
find: best
batch: null
