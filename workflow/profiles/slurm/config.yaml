# Needs the extra `slurm`, and a results folder that the nodes share.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
local-cores: 1
