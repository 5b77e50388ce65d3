from tzddpc.pipeline.report.settings import PageSettings


rule write_report:
    """Write the self-contained HTML report, and the tables that have the studies' titles."""
    input:
        unpack(lambda w: {name: ancient(paths) for name, paths in PLAN.report_inputs(w).items()}),
    output:
        html=report(
            "results/report.html",
            caption=caption("report"),
            category="Report",
            labels={"figure": "report"},
        ),
        verdicts="results/verdicts.json",
        studies=[f"results/studies/{name}.tex" for name in PLAN.points],
        comparison=["results/comparison.tex"] if PLAN.config.comparison.studies else [],
    log:
        "results/logs/report.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job(
            "write_report",
            lambda w: PageSettings.of(PLAN.report(w), PLAN.loaded),
            files_in(ROOT / "reports", "*.html", "*.css", "*.yaml", "*.json"),
        ),
    shell:
        COMMAND
