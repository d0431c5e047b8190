# @package _global_
# The position error and its bound, from a target too faint to locate to a bright one.
schemes: [sdr_ao, cps]
scenario:
  locate: true
  inter_ap_remainder_db: -60
  hotspot_radius_m: 5
grid:
  rcs_dbsm: [-15, -10, -5, 0, 5, 10, 15, 20]
