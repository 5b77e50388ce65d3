# Reproduces TZ-DDPC (arXiv 2209.03500), and runs studies of your own. See README.md.

from snakemake.utils import min_version

min_version("9.17")


include: "rules/common.smk"


report: "reports/captions/workflow.rst"


rule all:
    default_target: True
    input:
        "results/report.html",
        PLAN.exports(),


include: "rules/data.smk"
include: "rules/model.smk"
include: "rules/gain.smk"
include: "rules/simulate.smk"
include: "rules/export.smk"
include: "rules/studies.smk"
include: "rules/profile.smk"
include: "rules/figures.smk"
include: "rules/report.smk"
