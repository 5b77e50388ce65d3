rule record_outputs:
    """Read the logs of a scenario with outputs, or simulate one."""
    input:
        logs=lambda w: rule_inputs(PLAN.outputs[w.scenario].log_files()),
    output:
        data="results/{scenario}/data.nc",
    log:
        "results/logs/{scenario}/data.log",
    wildcard_constraints:
        scenario=PLAN.with_outputs,
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job("record_outputs", lambda w: PLAN.outputs[w.scenario].record()),
    shell:
        COMMAND


rule identify_model:
    """Learn the set of input-output models, judge it, and predict held-out data."""
    input:
        data="results/{scenario}/data.nc",
    output:
        model="results/{scenario}/model.nc",
    log:
        "results/logs/{scenario}/model.log",
    wildcard_constraints:
        scenario=PLAN.with_outputs,
    resources:
        mem_mb=4000,
        runtime=60,
    params:
        **job("identify_model", lambda w: PLAN.outputs[w.scenario].identify()),
    shell:
        COMMAND


rule control_outputs:
    """Build one controller of the outputs, save it, and run it in closed loop."""
    input:
        model="results/{scenario}/model.nc",
    output:
        simulation="results/{scenario}/simulations/{controller}.nc",
        controller="results/{scenario}/controllers/{controller}.nc",
    log:
        "results/logs/{scenario}/simulate_{controller}.log",
    wildcard_constraints:
        scenario=PLAN.with_outputs,
        controller=r"[\w-]+",
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        **job("control_outputs", lambda w: PLAN.outputs[w.scenario].controller(w.controller)),
    shell:
        COMMAND


rule plot_outputs:
    """Held-out data in their band, step responses, and the closed loops."""
    input:
        data="results/{scenario}/data.nc",
        model="results/{scenario}/model.nc",
        simulations=lambda w: PLAN.simulations(w.scenario),
    output:
        held_out=figure(
            "results/figures/{scenario}/held_out",
            "held_out",
            "From outputs",
            scenario="{scenario}",
        ),
        responses=figure(
            "results/figures/{scenario}/responses",
            "responses",
            "From outputs",
            scenario="{scenario}",
        ),
        loops=figure(
            "results/figures/{scenario}/loops", "loops", "From outputs", scenario="{scenario}"
        ),
    log:
        "results/logs/figures/{scenario}/outputs.log",
    wildcard_constraints:
        scenario=PLAN.with_outputs,
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_outputs", PLAN.output_plot),
    shell:
        COMMAND
