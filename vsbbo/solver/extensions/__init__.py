"""What `default` adds to the paper's algorithm. Each part has a switch; docs/default-solver.md has the map.

Constants without a derivation were fitted on CUTEst's train and validation families.
"""
