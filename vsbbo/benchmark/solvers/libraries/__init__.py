"""Start other libraries' solvers so that the protocol alone ends a run, as in §5.3 of the paper.

Each `run` takes the gated objective, the start, the budget, the seed and the options; and `bounds`, if the
problem has any. It imports its library itself.
"""
