# Least-squares fits whose parameters span many decades, half of them with loose bounds.
problems: {suite: fits}
solvers:
  - default
  - paper
  - {name: L-BFGS-B, solver: "scipy:L-BFGS-B", options: {relative_units: true}}
  - {name: Nelder-Mead, solver: "scipy:Nelder-Mead", options: {relative_units: true}}
  - {name: Powell, solver: "scipy:Powell", options: {relative_units: true}}
seeds: 3
max_evals: 1000n
tolerance: 1e-8
