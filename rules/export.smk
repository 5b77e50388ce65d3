rule export_controller:
    """Write a saved controller as C for a microcontroller."""
    input:
        controller=ancient(PLAN.exported_controller),
    output:
        code=[f"results/{{scenario}}/c/{{name}}/{each}" for each in file_names("{name}")],
    log:
        "results/logs/{scenario}/export_{name}.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job("export_controller", PLAN.export, files_in(RUNTIME, "**/*.[ch]", "**/*.md")),
    shell:
        COMMAND
