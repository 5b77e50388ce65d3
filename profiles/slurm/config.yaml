# snakemake --workflow-profile profiles/slurm, with the project's [slurm] extra installed.
# Add your site's account and partition with, for example:
#   --default-resources slurm_account=mine slurm_partition=short
executor: slurm
jobs: 100
latency-wait: 60
rerun-incomplete: true
nolock: true  # the workflow holds a lock of its own, which a kill cannot leave behind
rerun-triggers: mtime  # and no other, since each result's recipe decides
scheduler: greedy

# Timings run one at a time, each on a node of its own.
resources:
  stopwatch: 1
set-threads:
  profile_cell: 1
  measure_speed: 1
set-resources:
  profile_cell:
    slurm_extra: "'--exclusive'"
  measure_speed:
    slurm_extra: "'--exclusive'"
