# campaign run --config examples/study.yaml
experiment: single_point
scenario:
  dl_target_db: 5
  pfa: 1e-2
grid:
  tau_s: [5, 10]
  ap_power_w: [0.5, 3]
schemes: [sdr_ao, cps]
seeds: 200
out: results/study.zarr
