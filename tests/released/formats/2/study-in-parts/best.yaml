format: 2
options:
  memory: 5
  scaling_sweeps: {per_n: 50.0}
  coordinate_directions: {per_n: 1.0}
  subspace_directions: {per_n: 0.1, plus: 1, max: 5}
  random_directions: {per_n: 0.1, plus: 1, max: 20}
  max_extrapolations: "inf"
  scale_subspace: false
  scale_cumulative: false
  cumulative_type: 1
  cumulative_bound: 3.0
  gain_reduction: 2.0
  min_gain: 0.0
  initial_gain: 1.0e-06
  step_factor: 1000000.0
  gain_factor: 1.0e-06
  extrapolation_factor:
    from_n: {1: 3.61, 3: 3.67}
  lipschitz_factor: 1.0e-06
  angle_safeguard: 2.220446049250313e-16
  min_cosine: 1.0e-20
  min_step: 0.01
  max_step: 1.0
  quasi_newton: true
  cumulative_direction: true
  adaptive_steps: true
  start_units: false
  first_step: 1.2
  parabolic_steps: false
  sweep_accuracy: 0.4
  model_steps: false
  model_max_n: 10
  model_points: {per_n: 4.0, plus: 4}
  model_cubic_weight: 0.003
  model_shape_rate: 0.03
  gradient_steps: false
  opening_steps: {per_n: 0.06, max: 3}
  gradient_memory: 30
  gradient_patience: 0.1
  gradient_accuracy: 0.6
  difference_factor: 4.0
  noise_estimate: false
  band_searches: false
  variables_per_band: 8.0
  band_budget: 0.3
  evidence: false
  ridge_steps: false
  second_attempt: false
  averaging: false
  restarts: false
  restart_radius: 0.15
  descent_allowance: {per_n: 70.0, plus: 140}
  landscape_probe: false
  coordinate_hops: false
  hop_share: 1.5
  block_hops: false
  evolution: false
  evolution_share: 2.5
  population_factor: 2.0
  evolution_first: false
  confirmation: false
  confirming_directions: 2
notes:
  made_by: vsbbo tune config
  started_from: paper
  changes:
    extrapolation_factor:
      from_n: {1: 3.61, 3: 3.67}
  verdict: 'Significant gain: 2.31 times more evaluations, but significantly more solved (100.0% against
    18.8%). Efficiency changes by +68.5 points on the held-out problems (95% interval +0.3 to +100.0).'
  held_out_efficiency: {baseline: 15.03, tuned: 83.53, gain: 68.51, low: 0.33, high: 100.0}
  held_out: folds
  problems: {train: 8, test: 8, min_n: 2, max_n: 10}
  score: [efficiency]
  seed: 0
  sampler: additive
  trials: 84
  winner: null
  solver_version: 1
  versions: {python: 3.11.7, vsbbo: 0.1.0, numpy: 2.4.6, scipy: 1.17.1, numba: 0.68.1, optiprofiler: 2.0.0,
    ray: 2.61.0, optuna: 5.1.0, cma: 4.6.0, nlopt: 2.11.0}
