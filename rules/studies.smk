# Long batches go first, so that none is left to run alone at the end.
rule simulate_seeds:
    """Run a batch of seeds, from data to closed loops, at one point of a study's sweep."""
    output:
        study_batch="results/studies/{study}/{point}/seeds_{first}_to_{last}.nc",
    log:
        "results/logs/studies/{study}/{point}/seeds_{first}_to_{last}.log",
    priority: PLAN.batch_minutes
    resources:
        mem_mb=2000,
        runtime=PLAN.batch_minutes,
    params:
        **job("simulate_seeds", PLAN.batch, work=PLAN.batch_seconds),
    shell:
        COMMAND


rule collect_study:
    """Join a study's batches."""
    input:
        batches=ancient(PLAN.batches),
    output:
        study="results/studies/{study}.nc",
    log:
        "results/logs/studies/{study}/collect.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job("collect_study", PLAN.study),
    shell:
        COMMAND
