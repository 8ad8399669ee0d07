# Branin's function has three minima, all of value 0.397887.
# vsbbo multistart branin
objective: landscapes.py:branin
bounds: [[-5, 10], [0, 15]]
runs: 32
