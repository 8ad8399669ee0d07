# A first campaign, which takes seconds and needs no extra.
problems: {max_n: 10, split: [train, validation]}
solvers:
  - default
  - paper
  - scipy:L-BFGS-B
  - scipy:Nelder-Mead
seeds: 3
max_time: 2
