# @package _global_
# A small sweep of all three axes.
seeds: 100
grid:
  tau_s: [5, 10]
  rho: [0.2, 0.8]
  target_ue_distance_m: [10, 40]
