# vsbbo tune quick-tune: a small study of the paper's 21 parameters, in under a minute on two cores.
preset: paper
problems: {max_n: 10}
held_out: validation   # the test families are kept for published verdicts
sampler: tpe           # it stays near a good start, which suits a short study
trials: 200
seed: 0
