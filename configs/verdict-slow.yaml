# The two peers whose own work takes longest, on the test families with bounds up to n = 20. Needs the extra 'peers'.
problems: {bounded: true, max_n: 20, split: test}
solvers:
  - {solver: "scipy:COBYQA", options: {restart: true}}
  - {solver: "pybobyqa:Py-BOBYQA", options: {restart: true}}
max_evals: 1000n
max_time: 60
clock: cpu
