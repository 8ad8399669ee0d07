# The test families at n 21–100. Needs the extra 'peers' and the library PRIMA.
problems: {min_n: 21, max_n: 100, split: test}
solvers:
  - default
  - paper
  - scipy:L-BFGS-B
  - scipy:BFGS
  - scipy:Powell
  - scipy:Nelder-Mead
  - {solver: "nlopt:NEWUOA", options: {step: 1}}
  - nlopt:BOBYQA
  - prima:NEWUOA
  - cma:CMA-ES
seeds: 5
max_time: 60
clock: cpu
