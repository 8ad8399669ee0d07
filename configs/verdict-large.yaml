# The test families above n = 100, with the solvers whose own work stays linear in n, or nearly so.
problems: {min_n: 101, split: test}
solvers: [default, paper, "scipy:L-BFGS-B", "scipy:Powell"]
seeds: 3
max_time: 30
clock: cpu
