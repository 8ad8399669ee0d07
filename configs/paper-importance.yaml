# Which of the paper's 21 parameters matter? About six core-minutes. See "Importance" in report.html.
preset: paper
problems:
  max_n: 20
  exclude: [FBRAIN3LS, MUONSINELS, VESUVI*]  # fits to so many data that they are slow
max_evals: {per_n: 500}  # a slower run would add little to the efficiency

# Trials that cover the ranges evenly, each on every training problem, measure the importance best.
sampler: random
racing: false
trials: 1600
seeds: 1
