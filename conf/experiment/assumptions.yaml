# @package _global_
# Each of the paper's assumptions, kept and dropped. The first values are the paper's.
schemes: [sdr_ao]
grid:
  csi: [genie, estimated]
  angular_spread_deg: [null, 15]
  inter_ap_remainder_db: [null, 0, -60]
  hotspot_radius_m: [0, 5]
  rcs_dbsm: [39, -5]
  design_margin_db: [0, 3]
