# @package _global_
# The target moves away from its closest DL UE, whose target is its SINR under CPS.
scenario:
  dl_qos: cps
grid:
  target_ue_distance_m: [5, 10, 20, 30, 40, 50]
