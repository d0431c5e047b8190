# 128 antennas on each side.
defaults:
  - paper
  - _self_

n_dl_aps: 16
n_ul_aps: 16
antennas_per_ap: 8
n_dl_ues: 8
n_ul_ues: 8
tau_p: 16  # one pilot a UE, as in the paper
tau_c: 400  # the 128 inter-AP pilots would take most of 200 symbols
