# Above n = 100, with the solvers whose own work stays linear in n, or nearly so.
problems: {min_n: 101}
solvers:
  - default
  - paper
  - paper-coordinate
  - scipy:L-BFGS-B
  - scipy:Powell
seeds: 5
max_time: 5
clock: cpu
