rule tune_controller:
    """Choose a controller's values from its grid, on seeds of their own."""
    output:
        tuning="results/{scenario}/tuning/{controller}.nc",
    log:
        "results/logs/{scenario}/tune_{controller}.log",
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        **job(
            "tune_controller",
            lambda w: PLAN.scenarios[w.scenario].tuning(w.controller),
            work=lambda w: 5.0,
        ),
    shell:
        COMMAND


rule simulate_controller:
    """Build one controller, save it, and run it in closed loop."""
    input:
        data=ancient("results/{scenario}/data.nc"),
        model=ancient("results/{scenario}/model.nc"),
        verification=ancient(PLAN.gain_for),
        tuning=ancient(PLAN.tuning_for),
    output:
        simulation="results/{scenario}/simulations/{controller}.nc",
        controller="results/{scenario}/controllers/{controller}.nc",
    log:
        "results/logs/{scenario}/simulate_{controller}.log",
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        **job("simulate_controller", lambda w: PLAN.scenarios[w.scenario].controller(w.controller)),
    shell:
        COMMAND
