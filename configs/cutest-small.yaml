# Up to n = 100, with the paper's budget and tolerance but a short time limit. Needs the extra 'peers'.
problems: {max_n: 100}
solvers:
  - default
  - paper
  - paper-coordinate
  - paper-random
  - scipy:L-BFGS-B
  - scipy:BFGS
  - scipy:Powell
  - scipy:Nelder-Mead
  - nlopt:NEWUOA
  - cma:CMA-ES
seeds: 5
max_time: 5
clock: cpu
