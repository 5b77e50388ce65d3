rule write_report:
    """Write the self-contained HTML report."""
    input:
        unpack(PLAN.report_inputs),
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
        **job("write_report", PLAN.report, sorted((ROOT / "reports").glob("*.*"))),
    shell:
        COMMAND
