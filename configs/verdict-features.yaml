# The test families up to n = 20, made less convenient in five ways. Needs the extra 'peers' and the library PRIMA.
problems: {max_n: 20, split: test}
solvers:
  - default
  - paper
  - {solver: "scipy:L-BFGS-B", options: {restart: true}}
  - {solver: "scipy:BFGS", options: {restart: true}}
  - {solver: "scipy:Powell", options: {restart: true}}
  - {solver: "scipy:Nelder-Mead", options: {restart: true}}
  - {solver: "nlopt:BOBYQA", options: {restart: true}}
  - {solver: "prima:NEWUOA", options: {restart: true}}
  - {solver: "prima:BOBYQA", options: {restart: true}}
  - {solver: "prima:UOBYQA", options: {restart: true}}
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
