# The test families above n = 100, with the solvers whose own work stays linear in n, or nearly so.
problems: {min_n: 101, split: test}
solvers:
  - default
  - paper
  - {solver: "scipy:L-BFGS-B", options: {restart: true}}
  - {solver: "scipy:Powell", options: {restart: true}}
seeds: 3
max_time: 30
clock: cpu
