# @package _global_
# One beam for each declared target, and the least sensing SINR among them.
grid:
  n_targets: [1, 2, 3, 4]
