from tzddpc.pipeline.config.styles import style_files

STYLE = style_files(PLAN.config.plots.style)


rule plot_phase:
    """The paper's figure: trajectories and one-step sets in the plane."""
    input:
        simulations=ancient(lambda w: PLAN.simulations(w.scenario)),
        model=ancient("results/{scenario}/model.nc"),
    output:
        figure=figure(
            "results/figures/{scenario}/phase", "phase", "Closed loops", scenario="{scenario}"
        ),
    log:
        "results/logs/figures/{scenario}/phase.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_phase", PLAN.scenario_plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_time:
    """States or outputs, and inputs, over time, with their tubes and limits."""
    input:
        simulations=ancient(lambda w: PLAN.simulations(w.scenario)),
        model=ancient("results/{scenario}/model.nc"),
    output:
        figure=figure(
            "results/figures/{scenario}/{figure,time|loops}",
            "time",
            "Closed loops",
            scenario="{scenario}",
        ),
    log:
        "results/logs/figures/{scenario}/{figure}.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_time", PLAN.scenario_plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_log:
    """The measured log, and predicted bands on held-out data."""
    input:
        data=ancient("results/{scenario}/data.nc"),
        model=ancient("results/{scenario}/model.nc"),
    output:
        figure=figure(
            "results/figures/{scenario}/{figure,log|held_out}",
            "log",
            "Models",
            scenario="{scenario}",
        ),
    log:
        "results/logs/figures/{scenario}/{figure}.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_log", PLAN.log_plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_responses:
    """The step responses of a model of outputs."""
    input:
        model=ancient("results/{scenario}/model.nc"),
    output:
        figure=figure(
            "results/figures/{scenario}/responses", "responses", "Models", scenario="{scenario}"
        ),
    log:
        "results/logs/figures/{scenario}/responses.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_responses", PLAN.plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_sweep:
    """A study's scores over its sweep, as lines or as a heat map."""
    input:
        study=ancient("results/studies/{study}.nc"),
    output:
        figure=figure(
            "results/figures/studies/{study}/{figure,sweep|map}",
            "sweep",
            "Studies",
            study="{study}",
        ),
    log:
        "results/logs/figures/studies/{study}/{figure}.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_sweep", PLAN.plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_region:
    """The starts that are feasible."""
    input:
        study=ancient("results/studies/{study}.nc"),
    output:
        figure=figure(
            "results/figures/studies/{study}/region", "region", "Studies", study="{study}"
        ),
    log:
        "results/logs/figures/studies/{study}/region.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_region", PLAN.study_plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_comparison:
    """Each method's loss against its share of samples beyond a limit."""
    input:
        studies=ancient(PLAN.compared),
    output:
        figure=figure("results/figures/studies/comparison", "comparison", "Studies"),
    log:
        "results/logs/figures/studies/comparison.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_comparison", PLAN.comparison_plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND


rule plot_scaling:
    """Time, memory, size and latency against the horizon."""
    input:
        profile=ancient("results/profile.nc"),
    output:
        figure=figure("results/figures/profile/scaling", "scaling", "Time and memory"),
    log:
        "results/logs/figures/profile/scaling.log",
    resources:
        mem_mb=2000,
        runtime=10,
    params:
        **job("plot_scaling", PLAN.plot, unnamed=lambda w: STYLE),
    shell:
        COMMAND
