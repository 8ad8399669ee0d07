# The experiment of the paper's §5 in full: every instance up to n = 5000, one run each, and the default
# limits, which are the paper's. The solvers are the nearest to the three that it ran on all sizes, and to
# its stochastic direct searches. Unsolved large runs take up to 25 minutes each; --set max_time=10 shortens them.
problems: {min_n: 1, max_n: 5000}
solvers:
  - paper
  - paper-coordinate  # stands in for SDBOX
  - paper-random      # stands in for RDSfs, RDSvs and PRDS
  - scipy:L-BFGS-B    # in the role of FMINUNC
seeds: 1
max_evals: 2n^2 + 1000n + 5000
max_time: paper   # 180 s up to n = 100, 700 s up to 1000, 1500 s above
tolerance: paper  # 1e-4 up to n = 100, 1e-3 above
