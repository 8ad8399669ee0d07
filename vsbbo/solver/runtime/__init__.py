"""What any compiled solver runs on: the gate to the objective, the clock, random numbers and vectors.

Here and in the algorithms, Python imports only `state` and `parameters`, unless the cache lacks the code.
"""
