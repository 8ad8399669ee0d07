format: 2
options:
  memory:
    from_n: {1: 4, 101: 5}
  scaling_sweeps: {per_n: 50.0}
  coordinate_directions: {per_n: 1.0}
  subspace_directions:
    from_n:
      1: {per_n: 0.00179, plus: 1, max: 5}
      21: {per_n: 0.00928, plus: 1, max: 5}
      101: {per_n: 0.1, plus: 1, max: 5}
  random_directions:
    from_n:
      1: {per_n: 0.03, max: 20}
      21: {per_n: 0.0307, max: 20}
      101: {per_n: 0.0556, plus: 1, max: 20}
  max_extrapolations:
    from_n:
      1: "inf"
      21: 1
      101: "inf"
  scale_subspace: true
  scale_cumulative:
    from_n: {1: false, 101: true}
  cumulative_type: 2
  cumulative_bound:
    from_n: {1: 0.318, 21: 0.424, 101: 9.49}
  gain_reduction: 2.0
  min_gain: 0.0
  initial_gain: 1.0e-06
  step_factor:
    from_n: {1: 1260000.0, 21: 3160000.0, 101: 10000000000.0}
  gain_factor: 1.0e-06
  extrapolation_factor: 4.0
  lipschitz_factor: 1.0e-06
  angle_safeguard: 2.220446049250313e-16
  min_cosine: 1.0e-20
  min_step:
    from_n: {1: 0.422, 21: 0.46, 101: 0.115}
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
notes:
  made_by: vsbbo tune paper-tuned
  started_from: paper
  changes:
    cumulative_type: 2
    random_directions:
      from_n:
        1: {per_n: 0.03, max: 20}
        21: {per_n: 0.0307, max: 20}
        101: {per_n: 0.0556, plus: 1, max: 20}
    subspace_directions:
      from_n:
        1: {per_n: 0.00179, plus: 1, max: 5}
        21: {per_n: 0.00928, plus: 1, max: 5}
        101: {per_n: 0.1, plus: 1, max: 5}
    scale_subspace: true
    min_step:
      from_n: {1: 0.422, 21: 0.46, 101: 0.115}
    memory:
      from_n: {1: 4, 101: 5}
    cumulative_bound:
      from_n: {1: 0.318, 21: 0.424, 101: 9.49}
    step_factor:
      from_n: {1: 1260000.0, 21: 3160000.0, 101: 10000000000.0}
    max_extrapolations:
      from_n:
        1: "inf"
        21: 1
        101: "inf"
    scale_cumulative:
      from_n: {1: false, 101: true}
  verdict: 'Significant gain: 1.23 times fewer evaluations (1.08 to 1.41), and about as many solved (85.7%
    against 86.0%). Efficiency changes by +5.6 points on the held-out problems (95% interval +1.3 to +10.0).'
  held_out_efficiency: {baseline: 48.7, tuned: 54.35, gain: 5.65, low: 1.31, high: 9.98}
  held_out: folds
  problems: {train: 570, test: 584, min_n: 1, max_n: 1000}
  score: [efficiency, log_ratio]
  seed: 0
  sampler: additive
  trials: 108000
  winner: 4096
  solver_version: 1
  versions: {python: 3.11.7, vsbbo: 0.1.0, numpy: 2.4.6, scipy: 1.17.1, numba: 0.68.1, optiprofiler: 2.0.0,
    ray: 2.61.0, optuna: 5.1.0, cma: 4.6.0, nlopt: 2.11.0}
