rule learn_model:
    """Learn the set of models that holds the true plant."""
    input:
        data=ancient("results/{scenario}/data.nc"),
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.those(lambda each: each.states and each.plant),
    priority: PLAN.profile.urgency
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        **job(
            "learn_model", lambda w: PLAN.scenarios[w.scenario].model(), context=PLAN.model_context
        ),
    shell:
        COMMAND


rule learn_from_logs:
    """Learn the consistent set from logs, judge the data, and predict held-out steps."""
    input:
        data=ancient("results/{scenario}/data.nc"),
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.those(lambda each: each.states and each.logs),
    priority: PLAN.profile.urgency
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        **job("learn_from_logs", lambda w: PLAN.scenarios[w.scenario].model()),
    shell:
        COMMAND


rule identify_model:
    """Learn the set of input-output models, judge it, and predict held-out data."""
    input:
        data=ancient("results/{scenario}/data.nc"),
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.those(lambda each: each.outputs),
    priority: PLAN.profile.urgency
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        **job(
            "identify_model",
            lambda w: PLAN.scenarios[w.scenario].model(),
            context=PLAN.model_context,
            work=lambda w: 3.0,
        ),
    shell:
        COMMAND
