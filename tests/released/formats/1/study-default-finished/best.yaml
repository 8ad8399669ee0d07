format: 1
options:
  memory: 5
  scaling_sweeps: 1
  coordinate_directions: {per_n: 1.0}
  subspace_directions: 0
  random_directions: 1
  max_extrapolations: "inf"
  scale_subspace: false
  scale_cumulative: false
  cumulative_type: 1
  cumulative_bound: 3.0
  gain_reduction: 100.0
  min_gain: 0.0
  initial_gain: 1.0e-20
  step_factor: 1000000.0
  gain_factor: 1.0e-16
  extrapolation_factor: 4.0
  lipschitz_factor: 1.0e-06
  angle_safeguard: 2.220446049250313e-16
  min_cosine: 1.0e-20
  min_step: 0.0
  max_step: 1.0
  quasi_newton: false
  cumulative_direction: true
  adaptive_steps: true
  start_units: true
  first_step: 1.27
  parabolic_steps: true
  sweep_accuracy: 0.4
  model_steps: true
  model_max_n: 10
  model_points: {per_n: 4.0, plus: 4}
  model_cubic_weight: 0.003
  model_shape_rate: 0.03
  gradient_steps: true
  opening_steps: {per_n: 0.06, max: 3}
  gradient_memory: 30
  gradient_patience: 0.1
  gradient_accuracy: 0.6
  difference_factor: 4.0
  noise_estimate: true
  band_searches: true
  variables_per_band: 8.0
  band_budget: 0.3
  restarts: true
  restart_radius: 0.15
  descent_allowance: {per_n: 70.0, plus: 140}
  coordinate_hops: true
  hop_share: 1.5
  evolution: true
  evolution_share: 2.5
  population_factor: 2.0
  confirmation: true
  confirming_directions: 2
notes:
  made_by: vsbbo tune config
  started_from: default
  changes: {first_step: 1.27}
  verdict: 'No significant gain: efficiency changes by +1.2 points on fresh seeds of the same problems
    (95% interval -6.1 to +8.5), which may be luck. Keep the starting preset, or add problems.'
  held_out_efficiency: {baseline: 98.79, tuned: 100.0, gain: 1.21, low: -6.1, high: 8.52}
  held_out: seeds
  problems: {train: 6, test: 6, min_n: 2, max_n: 10}
  score: [efficiency]
  seed: 0
  sampler: cmaes
  trials: 24
  winner: 2
  versions: {python: 3.11.7, vsbbo: 0.1.0, numpy: 2.4.6, scipy: 1.17.1, numba: 0.68.1, optiprofiler: 2.0.0,
    ray: 2.61.0, optuna: 5.1.0, cma: 4.6.0, nlopt: 2.11.0}
