# The Lennard-Jones cluster of 7 atoms. The best is a pentagonal bipyramid, at -16.505384.
# vsbbo multistart lj7
objective: landscapes.py:lennard_jones
bounds: [-1.5, 1.5]
variables: 21
runs: 32
