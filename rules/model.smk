rule learn_model:
    """Learn the set of models that holds the true plant."""
    input:
        data="results/{scenario}/data.nc",
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.generated,
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        **job("learn_model", lambda w: PLAN.scenarios[w.scenario].model()),
    shell:
        COMMAND


rule learn_from_logs:
    """Learn the consistent set from logs, judge the data, and predict held-out steps."""
    input:
        data="results/{scenario}/data.nc",
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.measured,
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        **job("learn_from_logs", lambda w: PLAN.scenarios[w.scenario].log_model()),
    shell:
        COMMAND
