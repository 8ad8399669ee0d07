# Himmelblau's function has four minima, all of value 0.
# vsbbo multistart himmelblau
objective: landscapes.py:himmelblau
bounds: [[-5, 5], [-5, 5]]
runs: 32
