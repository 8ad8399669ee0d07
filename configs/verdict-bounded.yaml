# The test families with bounds, up to n = 100. Needs the extra 'peers' and the library PRIMA.
problems: {bounded: true, max_n: 100, split: test}
solvers:
  - default
  - paper
  - scipy:L-BFGS-B
  - scipy:Powell
  - scipy:Nelder-Mead
  - nlopt:BOBYQA
  - prima:BOBYQA
  - cma:CMA-ES
seeds: 3
max_evals: 1000n
max_time: 60
clock: cpu
