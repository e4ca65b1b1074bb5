# snakemake --profile profiles/slurm
# Needs the SLURM plugin: pip install snakemake-executor-plugin-slurm
# Each job declares its own threads, memory and run time.
executor: slurm
jobs: 100                # in the queue at once
retries: 2               # a second try asks for twice the memory and time, a third for three times
keep-going: true         # a failed shard does not stop the others
rerun-incomplete: true
latency-wait: 60         # seconds for a file to show on a shared disk

# Where the cluster keeps no accounting, so that sacct knows no jobs:
# slurm-status-command: squeue

# Where the cluster has no default for them:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
