# Least-squares fits whose parameters span many decades, half of them with loose bounds.
problems: {suite: fits}
solvers: [default, paper, "scipy:L-BFGS-B", "scipy:Nelder-Mead", "scipy:Powell"]
seeds: 3
max_evals: 1000n
tolerance: 1e-8
