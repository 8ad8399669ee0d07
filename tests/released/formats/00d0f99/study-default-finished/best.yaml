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
  first_step: 2.18
  parabolic_steps: true
  sweep_accuracy: 0.2
  model_steps: true
  model_max_n: 10
  model_points: {per_n: 4.0, plus: 4}
  model_cubic_weight: 0.003
  model_quartic_weight: 3.0e-05
  model_shape_rate: 0.03
  gradient_steps: true
  opening_steps: {per_n: 0.04, plus: 1, max: 3}
  opening_min_n: 7
  gradient_memory: 30
  gradient_patience: 0.1
  gradient_accuracy: 0.6
  difference_factor: 4.0
  noise_estimate: true
  band_searches: true
  variables_per_band: 8.0
  band_budget: 0.3
  evidence: true
  ridge_steps: true
  second_attempt: true
  averaging: true
  restarts: true
  restart_radius: 0.15
  descent_allowance: {per_n: 70.0, plus: 140}
  landscape_probe: false
  coordinate_hops: true
  hop_share: 1.5
  block_hops: false
  evolution: true
  evolution_share: 2.5
  population_factor: 2.0
  evolution_first: false
  confirmation: true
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
  started_from: default
  changes: {first_step: 2.18}
  verdict: 'Significant gain: 1.38 times fewer evaluations (1.38 to 1.38), and as many solved. Log ratio
    changes by +32.5 points on fresh seeds of the same problems (95% interval +32.5 to +32.5).'
  held_out_efficiency: {baseline: 100.0, tuned: 97.92, gain: -2.08, low: -2.08, high: -2.08}
  held_out: seeds
  problems: {train: 3, test: 3, min_n: 2, max_n: 2}
  score: [log_ratio]
  seed: 0
  sampler: additive
  trials: 8
  winner: 2
  solver_version: 3
  versions: {python: 3.11.7, vsbbo: 0.1.0, numpy: 2.4.6, scipy: 1.17.1, numba: 0.68.1, optiprofiler: 2.0.0,
    ray: 2.61.0, optuna: 5.1.0, cma: 4.6.0, nlopt: 2.11.0}
