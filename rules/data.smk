rule generate_data:
    """Excite the true plant, and record T transitions."""
    output:
        data="results/{scenario}/data.nc",
    log:
        "results/logs/{scenario}/data.log",
    wildcard_constraints:
        scenario=PLAN.those(lambda each: each.plant),
    priority: PLAN.profile.urgency
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **job("generate_data", lambda w: PLAN.scenarios[w.scenario].data()),
    shell:
        COMMAND


rule read_logs:
    """Read measured logs, split them at gaps, and thin them."""
    input:
        logs=ancient(lambda w: rule_inputs(PLAN.scenarios[w.scenario].log_files())),
    output:
        data="results/{scenario}/data.nc",
    log:
        "results/logs/{scenario}/data.log",
    wildcard_constraints:
        scenario=PLAN.those(lambda each: each.logs),
    priority: PLAN.profile.urgency
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job(
            "read_logs",
            lambda w: PLAN.scenarios[w.scenario].log_data(),
            unnamed=PLAN.unnamed_logs,
        ),
    shell:
        COMMAND


rule write_example_log:
    """Simulate a heater, and write its log as a rig would."""
    output:
        table="results/example_logs/run{seed}.csv",
    log:
        "results/logs/example_logs/run{seed}.log",
    resources:
        mem_mb=1000,
        runtime=5,
    params:
        **job("write_example_log", PLAN.example_log),
    shell:
        COMMAND
