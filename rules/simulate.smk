rule simulate_controller:
    """Build one controller, save it, and run it in closed loop."""
    input:
        model=ancient("results/{scenario}/model.nc"),
        verification=ancient(PLAN.gain_for),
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
