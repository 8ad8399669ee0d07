# The study that made the preset paper-tuned; about 1.5 core-hours. What it searches, and in which ranges,
# comes from shorter studies without the test families.
preset: paper
problems:
  max_n: 1000
  exclude: [DIAMON*, DMN*, SENSORS:1000]  # these nine cost far more than all the others together
held_out: folds
bands: [21, 101]
score: [efficiency, log_ratio]  # above n = 100 the start sets its own reference, which caps the efficiency
trials: 6000
final_seeds: 3
test_seeds: 4
training_evals: {per_n_squared: 2, per_n: 1000, plus: 5000, max: 125000}

# The others hardly act, or lose at any other value and so only add noise to the trials.
parameters: [scale_subspace, scale_cumulative, cumulative_type, cumulative_bound]
ranges:
  memory: [2, 10]
  max_extrapolations: [1, 10]
  step_factor: [1e2, 1e10]
  min_step: [1e-3, 1]
space:
  subspace_directions: {low: 0.0005, high: 0.2, log: true}
  random_directions: {low: 0.03, high: 0.2, log: true}  # with none at all, long valleys take the whole budget
