# The study that made the preset paper-tuned. Its ranges come from shorter studies without the test families.
preset: paper
problems: {max_n: 100}
score: [efficiency, solved]
procedure: 1
sampler: cmaes
in_flight: 24
trials: 1702
seeds: 2
finalists: 10
final_seeds: 5
test_seeds: 20
fixed:
  coordinate_directions: {per_n: 1}   # the quasi-Newton direction needs each coordinate once in a sweep
ranges:
  memory: [3, 10]
  scaling_sweeps: [0.2, 50]
  subspace_directions: [0, 0.15]
  random_directions: [0, 0.12]
  max_extrapolations: [20, 100]
  cumulative_bound: [0.5, 10]
  initial_gain: [1e-8, 1e-4]
  gain_factor: [1e-10, 1e-4]
  extrapolation_factor: [3.5, 6]
  min_step: [1e-3, 3]
