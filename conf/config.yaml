defaults:
  - _self_
  - scenario: paper
  - cluster: local
  - experiment: demo

grid: {}
link: []  # axes that move together
schemes: [sdr_ao, cps, spc]
metrics: []
solver: native
seeds: 300
root_seed: 0
precision:
  pd: null
  sinr_db: null

site: null  # a file of true channels, from a ray tracer or a measurement
channels: null  # a bank: a channel file with one page a seed
pages: null  # first or last, where the bank's shapes leave that open

workers: null  # every core on a laptop, four jobs on SLURM or PBS
shard_size: null  # seeds a shard; by default a few seconds of work
time_limit_s: 3600  # for one realization
out: null  # results/EXPERIMENT.zarr
