STUDIES = PLAN.studies


rule identify_seed:
    """Run one seed's experiment and learn its model of outputs, once for all controllers."""
    output:
        model="results/studies/{study}/{point}/model_{seed}.nc",
    log:
        "results/logs/studies/{study}/{point}/model_{seed}.log",
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        **job("identify_seed", STUDIES.seed_model, work=lambda w: 3.0),
    shell:
        COMMAND


rule tune_in_study:
    """Choose a controller's values from its grid, at one point of a study's sweep."""
    input:
        models=ancient(STUDIES.tuning_models),
    output:
        tuning="results/studies/{study}/{point}/{controller}/tuning.nc",
    log:
        "results/logs/studies/{study}/{point}/{controller}/tuning.log",
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        **job("tune_controller", STUDIES.tuning, work=lambda w: 5.0),
    shell:
        COMMAND


# Long batches go first, so that none is left to run alone at the end.
rule simulate_seeds:
    """Run one controller on a batch of seeds, from data to closed loops."""
    input:
        models=ancient(STUDIES.batch_models),
        tuning=ancient(STUDIES.batch_tuning),
    output:
        study_batch="results/studies/{study}/{point}/{controller}/seeds_{first}_to_{last}.nc",
    log:
        "results/logs/studies/{study}/{point}/{controller}/seeds_{first}_to_{last}.log",
    priority: STUDIES.batch_minutes
    resources:
        mem_mb=2000,
        runtime=STUDIES.batch_minutes,
    params:
        **job("simulate_seeds", STUDIES.batch, work=STUDIES.batch_seconds),
    shell:
        COMMAND


rule collect_study:
    """Join a study's batches."""
    input:
        batches=ancient(STUDIES.batches),
    output:
        study="results/studies/{study}.nc",
        table="results/studies/{study}.csv",
    log:
        "results/logs/studies/{study}/collect.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job("collect_study", STUDIES.study),
    shell:
        COMMAND
