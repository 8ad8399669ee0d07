# The test families at n 21–100. Needs the extra 'peers' and the library PRIMA.
problems: {min_n: 21, max_n: 100, split: test}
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
  - cma:CMA-ES
seeds: 5
max_time: 60
clock: cpu
