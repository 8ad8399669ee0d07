# The extended solver; see docs/methods/default-solver.md.
format: 1
options:
  start_units: true
  parabolic_steps: true
  model_steps: true
  gradient_steps: true
  noise_estimate: true
  band_searches: true
  evidence: true
  ridge_steps: true
  second_attempt: true
  averaging: true
  restarts: true
  coordinate_hops: true
  evolution: true
  confirmation: true

  # Longer first steps throw a good start away. After short ones, a line has more left to gain.
  first_step: 0.3
  sweep_accuracy: 0.2

  # From 7 variables on, a gradient step finds the scale of the way down for less than a sweep costs.
  opening_steps: {per_n: 0.04, plus: 1, max: 3}
  opening_min_n: 7

  # Far points tell the model little.
  model_quartic_weight: 3.0e-5

  # Gradient and model steps do the work of these directions.
  quasi_newton: false
  subspace_directions: 0
  random_directions: 1

  # The units are known from the start, and Δ is small, so that it does not hold the faster parts back.
  scaling_sweeps: 1
  initial_gain: 1.0e-20
  gain_factor: 1.0e-16
  gain_reduction: 100
  min_step: 0
