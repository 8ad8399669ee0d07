# Up to n = 20, the peers that cutest-small leaves out, under its rules. Needs the extra 'peers'.
# `vsbbo report results/cutest-small results/cutest-peers` puts them all in one field.
problems: {max_n: 20}
solvers:
  - scipy:COBYQA
  - scipy:differential_evolution
  - scipy:dual_annealing
  - scipy:direct
  - nlopt:SBPLX
  - nlopt:CRS2
  - nlopt:MLSL
  - cma:BIPOP
seeds: 1
max_time: 5
clock: cpu
