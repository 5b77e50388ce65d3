# Measurements run one at a time, by the limit on `stopwatch`. They rest on processor time, so other
# jobs may run beside them, unless the profile is to be `alone`. Their chain is the longest of the
# run, so it goes first. Small horizons go before large ones, so that a cell can see that an earlier
# one in its row was over budget.
PROFILE = PLAN.profile
STOPWATCH_CORES = SNAKEMAKE.cores() if PLAN.config.profile.alone else 1


rule profile_cell:
    """Time one (formulation, method, N) in a fresh process, within the budgets."""
    input:
        data=ancient(f"results/{PLAN.config.profile.scenario}/data.nc"),
        model=ancient(f"results/{PLAN.config.profile.scenario}/model.nc"),
        verification=ancient(PROFILE.gain_for),
    output:
        profile_cell="results/profile/{formulation}/{method}/N{horizon}.nc",
    log:
        "results/logs/profile/{formulation}/{method}/N{horizon}.log",
    priority: lambda wildcards: 10**6 + 1 / int(wildcards.horizon)
    threads: STOPWATCH_CORES
    resources:
        mem_mb=PROFILE.cell_mb,
        runtime=PROFILE.cell_minutes,
        stopwatch=1,
    params:
        **job("profile_cell", PROFILE.cell, context=PROFILE.cell_row, work=PROFILE.cell_seconds),
    shell:
        COMMAND


rule collect_profile:
    """Join the cells into the table of time and memory."""
    input:
        cells=ancient(PROFILE.cells()),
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
        **job("collect_profile", PROFILE.table),
    shell:
        COMMAND


rule measure_speed:
    """Time a whole step against CVXPY and against nominal MPC."""
    output:
        speed="results/speed.nc",
    log:
        "results/logs/speed.log",
    priority: 10**9  # first of all, while the cells wait for their model
    threads: STOPWATCH_CORES
    resources:
        mem_mb=1000,
        runtime=15,
        stopwatch=1,
    params:
        **job("measure_speed", PROFILE.speed, work=PROFILE.speed_seconds),
    shell:
        COMMAND
