# @package _global_
# The detector alone, against the sensing duration.
schemes: []
grid:
  tau_s: [5, 8, 10, 12, 16, 20, 24, 32]
