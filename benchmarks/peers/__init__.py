"""The peers for comparisons that a campaign cannot make.

A script takes the product's peer, from `vsbbo.benchmark.solvers`, wherever that asks for the same points.
Each module here says what the product's peers lack for its purpose.
"""
