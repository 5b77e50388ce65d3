"""Draw time and memory against the horizon."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.scaling import draw_scaling
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    with drawing(job.settings(PlotSettings).plots, job.output["figure"]) as figure:
        draw_scaling(figure, job.read("profile"))
