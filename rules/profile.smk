# A measurement takes every core, so that no other job disturbs it; on a cluster, the profile's
# limit on `stopwatch` runs one at a time. Small horizons go first, so that a cell can see that an
# earlier one in its row was over budget.
rule profile_cell:
    """Time one (formulation, method, N) in a fresh process, within the budgets."""
    input:
        model=ancient(f"results/{PLAN.config.profile.scenario}/model.nc"),
        verification=ancient(f"results/{PLAN.config.profile.scenario}/verification.nc"),
    output:
        profile_cell="results/profile/{formulation}/{method}/N{horizon}.nc",
    log:
        "results/logs/profile/{formulation}/{method}/N{horizon}.log",
    priority: lambda wildcards: 1 / int(wildcards.horizon)
    threads: SNAKEMAKE.cores()
    resources:
        mem_mb=PLAN.cell_mb,
        runtime=PLAN.cell_minutes,
        stopwatch=1,
    params:
        **job("profile_cell", PLAN.cell, context=PLAN.cell_row, work=PLAN.cell_seconds),
    shell:
        COMMAND


rule collect_profile:
    """Join the cells into the table of time and memory."""
    input:
        cells=ancient(PLAN.cells()),
    output:
        profile="results/profile.nc",
        table=report(
            "results/profile.csv",
            caption=caption("table"),
            category="Time and memory",
            labels={"figure": "table"},
        ),
        tex="results/profile.tex",
    log:
        "results/logs/profile/collect.log",
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **job("collect_profile", PLAN.profile),
    shell:
        COMMAND


rule measure_speed:
    """Time a whole step against CVXPY and against nominal MPC."""
    output:
        speed="results/speed.nc",
    log:
        "results/logs/speed.log",
    priority: 10**9  # first of all, while every core is free
    threads: SNAKEMAKE.cores()
    resources:
        mem_mb=1000,
        runtime=15,
        stopwatch=1,
    params:
        **job("measure_speed", PLAN.speed, work=PLAN.speed_seconds),
    shell:
        COMMAND
