defaults:
  - _self_
  - scenario: paper
  - cluster: local
  - experiment: demo

grid: {}
schemes: [sdr_ao, cps, spc]
solver: native
seeds: 300
root_seed: 0
precision:
  pd: null
  sinr_db: null

workers: null  # every core on a laptop, four jobs on SLURM or PBS
shard_size: null  # seeds a shard; by default a few seconds of work
time_limit_s: 3600  # for one realization
out: null  # results/EXPERIMENT.zarr
