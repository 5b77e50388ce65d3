"""Draw time and memory against the horizon."""

from tzddpc.report.figures.scaling import draw_scaling
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_scaling(figure, job.read("profile"))
