objective: ROSENBR
seed: 0
max_evals: 12.0
x0: [-1.2, 1.0]
batch: 1
