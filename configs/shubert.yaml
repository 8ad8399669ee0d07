# Shubert's function has hundreds of minima, of which 18 are global, at -186.7309.
# vsbbo multistart shubert
objective: landscapes.py:shubert
bounds: [[-10, 10], [-10, 10]]
runs: 64
