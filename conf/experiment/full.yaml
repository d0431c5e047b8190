# @package _global_
# All three axes of the paper, crossed.
grid:
  tau_s: [5, 8, 10, 12, 16, 20, 24, 32]
  rho: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  target_ue_distance_m: [5, 10, 20, 30, 40, 50]
