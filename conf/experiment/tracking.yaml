# @package _global_
# Four seconds of a target at 10 m/s, with the loop closed.
schemes: [sdr_ao]
seeds: 50
scenario:
  track_intervals: 40
  inter_ap_remainder_db: -60
  hotspot_radius_m: 5
grid:
  rcs_dbsm: [-5, 5]
