format: 1
options:
  memory: 13
  scaling_sweeps: {per_n: 50.0}
  coordinate_directions: {per_n: 1.0}
  subspace_directions: {per_n: 0.1, plus: 1, max: 5}
  random_directions: {per_n: 0.1, plus: 1, max: 20}
  max_extrapolations: "inf"
  scale_subspace: false
  scale_cumulative: false
  cumulative_type: 2
  cumulative_bound: 3.0
  gain_reduction: 2.0
  min_gain: 0.0
  initial_gain: 1.0e-06
  step_factor: 1000000.0
  gain_factor: 1.0e-06
  extrapolation_factor: 2.98
  lipschitz_factor: 1.0e-06
  angle_safeguard: 2.220446049250313e-16
  min_cosine: 1.0e-20
  min_step: 0.01
  max_step: 0.178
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
  model_quartic_weight: 0.0
  model_shape_rate: 0.03
  gradient_steps: false
  opening_steps: {per_n: 0.06, max: 3}
  opening_min_n: 1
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
  model_first_radius: 0.75
  model_probe_length: 0.4
  model_high_ratio: 1.1
  model_after_success: 1.6
  model_after_excelling: 2.7
  model_shortest_step: 0.07
  model_least_ratio: 0.015
  model_after_failure: 0.8
  model_after_two_failures: 0.55
  gradient_fast_fall: 0.17
  opening_fast_fall: 0.5
  longest_newton_step: 4.0
  longest_blind_step: 0.5
  gradient_optimism: 1.3
  band_lead: 1.3
  ridge_goldstein: 0.7
  ridge_difference: 0.001
  ridge_retreat: 0.3
  averaging_first_length: 0.5
  averaging_first_rise: 200.0
  averaging_farthest_move: 2.0
  averaging_turn_interval: 1.5
  averaging_least_trust: 0.4
  catch_up_horizon: 15.0
  brisk_fall: 0.1
  steady_fall: 0.6
notes:
  made_by: vsbbo tune config
  started_from: paper
  changes: {memory: 13, cumulative_type: 2, extrapolation_factor: 2.98, max_step: 0.178}
  verdict: 'Significant gain: 1.13 times fewer evaluations (0.42 to 3.05), and more solved (100.0% against
    41.7%, not significant). Efficiency changes by +42.3 points on fresh seeds of the same problems (95%
    interval +35.3 to +49.2).'
  held_out_efficiency: {baseline: 25.28, tuned: 67.53, gain: 42.25, low: 35.29, high: 49.22}
  held_out: seeds
  problems: {train: 6, test: 6, min_n: 2, max_n: 10}
  score: [efficiency]
  seed: 0
  sampler: additive
  trials: 8
  winner: 5
  solver_version: 1
  versions: {python: 3.11.7, vsbbo: 0.1.0, numpy: 2.4.6, scipy: 1.17.1, numba: 0.68.1, optiprofiler: 2.0.0,
    ray: 2.61.0, optuna: 5.1.0, cma: 4.6.0, nlopt: 2.11.0}
