# Up to n = 50, on problems that are made less convenient in five ways. Needs the extra 'peers'.
problems: {max_n: 50}
solvers:
  - default
  - paper
  - scipy:L-BFGS-B
  - scipy:BFGS
  - scipy:Powell
  - scipy:Nelder-Mead
  - nlopt:NEWUOA
  - cma:CMA-ES
features:
  - {name: moved, move_start: 1}
  - {name: rotated, rotate: true}
  - {name: rescaled, scale_variables: 1e3, scale_values: 1e-5}
  - {name: noisy, noise: 1e-5}
  - {name: rounded, digits: 6}
seeds: 5
max_evals: 1000n
max_time: 2
clock: cpu
