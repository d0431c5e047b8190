# A street network after 3GPP TR 38.901, and a small UAV above it. No number here is fitted.
defaults:
  - paper
  - _self_

propagation: umi
angular_spread_deg: 15
ap_height_m: 10
ue_height_m: 1.5
target_height_m: 60
target_type: small_uav
array_gain: true
csi: estimated
inter_ap_remainder_db: -60
ul_combining: mmse
outage_target: 0.05
tau_s: 32
