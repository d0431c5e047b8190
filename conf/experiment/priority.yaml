# @package _global_
# The trade-off between sensing and the DL, traced by the sensing floor.
schemes: [sdr_ao]
scenario:
  priority: communication
grid:
  sensing_target_db: [25, 30, 35, 38, 40, 42, 44, 46]
