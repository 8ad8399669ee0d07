objective: /tmp/project/model.py:valley
x0: [-1.2, 1.0]
seed: 0
max_evals: 30.0
batch: 1
