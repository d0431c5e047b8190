# @package _global_
# Full duplex against half duplex, on the same drops at the same rates.
schemes: [sdr_ao]
grid:
  duplex: [nafd, tdd]
  dl_target_db: [-5, 0, 5, 10, 15]
