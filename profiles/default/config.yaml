# Snakemake applies this profile by itself.
rerun-incomplete: true  # a rerun finishes what a killed run began
nolock: true            # the workflow holds a lock of its own, which a kill cannot leave behind
rerun-triggers: mtime   # and no other, since each result's recipe decides
scheduler: greedy
# Snakemake's own rate, over a longer span. Each finished job wakes it once in every span for the
# rest of the run, and 200 wakes a second slow the jobs down and disturb the timings.
max-jobs-per-timespan: 3000/30s
resources:
  stopwatch: 1
