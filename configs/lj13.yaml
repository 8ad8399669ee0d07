# The Lennard-Jones cluster of 13 atoms. The best is an icosahedron, at -44.326801.
# vsbbo multistart lj13
objective: landscapes.py:lennard_jones
bounds: [-1.5, 1.5]
variables: 39
runs: 32
