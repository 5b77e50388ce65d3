rule write_report:
    """Write the self-contained HTML report."""
    input:
        unpack(lambda w: {name: ancient(paths) for name, paths in PLAN.report_inputs(w).items()}),
    output:
        html=report(
            "results/report.html",
            caption=caption("report"),
            category="Report",
            labels={"figure": "report"},
        ),
    log:
        "results/logs/report.log",
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        **job("write_report", PLAN.report, files_in(ROOT / "reports", "*.html", "*.css", "*.yaml")),
    shell:
        COMMAND
