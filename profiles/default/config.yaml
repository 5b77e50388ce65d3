# Snakemake applies this profile by itself.
rerun-incomplete: true  # a rerun finishes what a killed run began
nolock: true            # the workflow holds a lock of its own, which a kill cannot leave behind
rerun-triggers: mtime   # and no other, since each result's recipe decides
scheduler: greedy
resources:
  stopwatch: 1
