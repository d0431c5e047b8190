# A network that could be built, and a target that could fly.
defaults:
  - paper
  - _self_

rcs_dbsm: -5
inter_ap_remainder_db: -60
csi: estimated
angular_spread_deg: 15
