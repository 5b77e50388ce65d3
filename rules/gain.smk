rule synthesize_gain:
    """Find the feedback gain K, or record why there is none."""
    input:
        model=ancient("results/{scenario}/model.nc"),
    output:
        gain="results/{scenario}/gain.nc",
    log:
        "results/logs/{scenario}/gain.log",
    priority: PLAN.profile.urgency
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        **job("synthesize_gain", lambda w: PLAN.scenarios[w.scenario].gain()),
    shell:
        COMMAND


rule verify_gain:
    """Verify K by sampling, and by the deterministic certificate."""
    input:
        model=ancient("results/{scenario}/model.nc"),
        gain=ancient("results/{scenario}/gain.nc"),
    output:
        verification="results/{scenario}/verification.nc",
    log:
        "results/logs/{scenario}/verification.log",
    priority: PLAN.profile.urgency
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **job("verify_gain", lambda w: PLAN.scenarios[w.scenario].verification()),
    shell:
        COMMAND
