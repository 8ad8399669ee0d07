# The peers that verdict-small leaves out, under its rules but with one seed. Needs the extra 'peers'.
problems: {max_n: 20, split: test}
solvers:
  - nevergrad:NGOpt
  - scipy:differential_evolution
  - scipy:dual_annealing
  - scipy:direct
  - {solver: "nlopt:SBPLX", options: {restart: true}}
  - nlopt:CRS2
  - nlopt:MLSL
  - cma:BIPOP
clock: cpu
