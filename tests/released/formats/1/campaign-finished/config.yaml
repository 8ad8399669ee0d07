problems: ['ROSENBR:2', 'CUBE:2', 'DIXON3DQ:10']
solvers:
- name: default
  preset: default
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
    first_step: 1.2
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
- name: paper
  preset: paper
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
    extrapolation_factor: 4.0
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
    restarts: false
    restart_radius: 0.15
    descent_allowance: {per_n: 70.0, plus: 140}
    coordinate_hops: false
    hop_share: 1.5
    evolution: false
    evolution_share: 2.5
    population_factor: 2.0
    confirmation: false
    confirming_directions: 2
- name: scipy:Powell
  solver: scipy:Powell
  options: {xtol: 0.01, ftol: 0.0}
seeds: 2
features:
- {name: plain}
- {name: noise=0.001, noise: 0.001}
max_evals: {per_n: 150.0}
max_time: paper
tolerance: [0.01, 0.0001]
clock: wall
resources: {}
