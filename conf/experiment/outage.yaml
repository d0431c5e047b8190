# @package _global_
# A margin for each UE, set from its exact law, against none.
schemes: [sdr_ao]
grid:
  outage_target: [null, 0.2, 0.1, 0.05, 0.02, 0.01]
