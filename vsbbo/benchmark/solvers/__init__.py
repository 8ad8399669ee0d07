"""The solvers that a campaign compares, and how a config names them."""
