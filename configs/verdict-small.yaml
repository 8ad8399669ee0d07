# The test families up to n = 20, under the paper's rules. Needs the extra 'peers' and the library PRIMA.
problems: {max_n: 20, split: test}
solvers:
  - default
  - paper
  - {solver: "scipy:L-BFGS-B", options: {restart: true}}
  - {solver: "scipy:BFGS", options: {restart: true}}
  - {solver: "scipy:Powell", options: {restart: true}}
  - {solver: "scipy:Nelder-Mead", options: {restart: true}}
  - {solver: "nlopt:NEWUOA", options: {step: 1, restart: true}}
  - {solver: "nlopt:BOBYQA", options: {restart: true}}
  - {solver: "prima:NEWUOA", options: {restart: true}}
  - {solver: "prima:BOBYQA", options: {restart: true}}
  - {solver: "prima:UOBYQA", options: {restart: true}}
  - {solver: "scipy:COBYQA", options: {restart: true}}
  - {solver: "pybobyqa:Py-BOBYQA", options: {restart: true}}
  - cma:CMA-ES
seeds: 5
clock: cpu
