preset: default
options: {}
parameters: [memory, scaling_sweeps, coordinate_directions, subspace_directions, random_directions, max_extrapolations,
  scale_subspace, scale_cumulative, cumulative_type, cumulative_bound, gain_reduction, min_gain, initial_gain,
  step_factor, gain_factor, extrapolation_factor, lipschitz_factor, angle_safeguard, min_cosine, min_step,
  max_step, first_step, sweep_accuracy, model_max_n, model_points, model_cubic_weight, model_shape_rate,
  opening_steps, gradient_memory, gradient_patience, gradient_accuracy, difference_factor, variables_per_band,
  band_budget, restart_radius, descent_allowance, hop_share, evolution_share, population_factor, confirming_directions]
fixed: {}
ranges:
  memory: [3, 30]
  scaling_sweeps: [0.05, 100]
  coordinate_directions: [0.25, 3]
  subspace_directions: [0, 1]
  random_directions: [0, 1]
  max_extrapolations: [1, 100]
  cumulative_bound: [0.3, 30]
  gain_reduction: [1.1, 100]
  min_gain: [1.0e-40, 1.0e-12]
  initial_gain: [1.0e-20, 1]
  step_factor: [0.01, 10000000000.0]
  gain_factor: [1.0e-16, 1]
  extrapolation_factor: [1.5, 12]
  lipschitz_factor: [1.0e-10, 1]
  angle_safeguard: [1.0e-16, 0.5]
  min_cosine: [1.0e-20, 0.5]
  min_step: [1.0e-08, 1]
  max_step: [0.01, 100]
  first_step: [0.03, 5]
  sweep_accuracy: [0.01, 3]
  model_max_n: [4, 12]
  model_points: [2, 5]
  model_cubic_weight: [0.0001, 0.1]
  model_shape_rate: [0.005, 0.2]
  opening_steps: [0.02, 0.5]
  gradient_memory: [5, 60]
  gradient_patience: [0.01, 3]
  gradient_accuracy: [0.03, 10]
  difference_factor: [0.3, 30]
  variables_per_band: [3, 50]
  band_budget: [0.05, 2]
  restart_radius: [0.02, 2]
  descent_allowance: [20, 400]
  hop_share: [0.2, 8]
  evolution_share: [0.3, 10]
  population_factor: [1, 6]
  confirming_directions: [1, 10]
problems: ['ROSENBR:2', 'CUBE:2', 'DIXON3DQ:10', 'ENGVAL1:2', 'BEALE:2', 'DENSCHNB:2']
features:
- {}
held_out: seeds
max_evals: {per_n: 300.0}
score: [efficiency]
field: [paper, start]
trials: 24
seed: 0
sampler: tpe
racing: true
in_flight: 4
finalists: 2
seeds: 4
final_seeds: 2
test_seeds: 2
resources:
  cpus: 1.0
  gpus: 0.0
  memory: 0
  custom: {}
