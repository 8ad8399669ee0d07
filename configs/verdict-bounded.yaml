# The test families with bounds, up to n = 100. Needs the extra 'peers' and the library PRIMA.
problems: {bounded: true, max_n: 100, split: test}
solvers:
  - default
  - paper
  - {solver: "scipy:L-BFGS-B", options: {restart: true}}
  - {solver: "scipy:Powell", options: {restart: true}}
  - {solver: "scipy:Nelder-Mead", options: {restart: true}}
  - {solver: "nlopt:BOBYQA", options: {restart: true}}
  - {solver: "prima:BOBYQA", options: {restart: true}}
  - cma:CMA-ES
seeds: 3
max_evals: 1000n
max_time: 60
clock: cpu
