# Smooth functions with four kinds of noise. A run is scored by the true values of its points.
problems: {suite: smooth}
features: [{absolute_noise: 0.01}, {absolute_noise: 0.1}, {noise: 0.01}, {noise: 0.1}]
solvers: [default, paper, "scipy:L-BFGS-B", "scipy:Nelder-Mead", "scipy:Powell"]
seeds: 3
max_evals: 500n
tolerance: 1e-3
