"""Draw a study's feasible starts."""

from tzddpc.report.figures.studies import draw_region
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_region(figure, job.read("study"))
