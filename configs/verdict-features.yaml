# The test families up to n = 20, made less convenient in five ways. Needs the extra 'peers' and the library PRIMA.
problems: {max_n: 20, split: test}
solvers:
  - default
  - paper
  - scipy:L-BFGS-B
  - scipy:BFGS
  - scipy:Powell
  - scipy:Nelder-Mead
  - nlopt:BOBYQA
  - prima:NEWUOA
  - prima:UOBYQA
  - cma:CMA-ES
features:
  - {name: moved, move_start: 1}
  - {name: rotated, rotate: true}
  - {name: rescaled, scale_variables: 1e3, scale_values: 1e-5}
  - {name: noisy, noise: 1e-5}
  - {name: rounded, digits: 6}
seeds: 3
max_evals: 1000n
clock: cpu
