# A study of the extended solver's local steps. Restarts serve rugged functions, which CUTEst hardly has, so
# their parameters stay as they are; and each problem is also met with noise.
preset: default
problems: {max_n: 100}
features: [plain, {noise: 1e-5}]
max_evals: 200n + 1000
score: log_ratio
field: [paper, start]
parameters:
  [first_step, sweep_accuracy, model_points, model_cubic_weight, model_shape_rate, opening_steps,
   gradient_memory, gradient_patience, gradient_accuracy, difference_factor, variables_per_band, band_budget,
   extrapolation_factor, cumulative_type, cumulative_bound]
sampler: tpe
trials: 100
seeds: 1
finalists: 3
final_seeds: 1
test_seeds: 3
