# Non-smooth problems, each also rotated.
problems: {suite: kinks}
solvers: [default, paper, "scipy:L-BFGS-B", "scipy:Nelder-Mead", "scipy:Powell"]
seeds: 3
max_evals: 1000n
tolerance: 1e-6
