# vsbbo tune benchmarks/tuning/default_mix.yaml: `default` on plain, noisy, non-smooth and bounded problems.
# The mix has few rugged functions, so the parameters of restarts keep their values.
preset: default
problems:
  - {max_n: 50, split: [train, validation], exclude: [FBRAIN*, VESUV*]}  # fits to thousands of points
  - mix.py:problems
features: [plain, {noise: 1e-3}]
max_evals: 300n + 1000
held_out: folds
folds: 4
trials: 3000
seeds: 1
test_seeds: 3
finalists: 4
parameters:
  [constants, first_step, sweep_accuracy, model_points, model_cubic_weight, model_shape_rate, opening_steps,
   gradient_memory, gradient_patience, gradient_accuracy, difference_factor, variables_per_band, band_budget,
   extrapolation_factor, cumulative_type, cumulative_bound]
