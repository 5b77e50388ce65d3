"""Draw a study's sweep."""

from tzddpc.report.figures.studies import draw_sweep
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_sweep(figure, job.read("study"))
