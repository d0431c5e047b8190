# @package _global_
# Choosing which APs transmit, against the split as it was drawn.
schemes: [sdr_ao]
grid:
  ap_modes: [fixed, search]
