# The test families up to n = 20, under the paper's rules. Needs the extra 'peers' and the library PRIMA.
problems: {max_n: 20, split: test}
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
  - prima:BOBYQA
  - prima:UOBYQA
  - scipy:COBYQA
  - pybobyqa:Py-BOBYQA
  - cma:CMA-ES
seeds: 5
clock: cpu
