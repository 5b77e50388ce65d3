"""Draw a study's sweep."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.studies import draw_sweep
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    with drawing(job.settings(PlotSettings).plots, job.output["figure"]) as figure:
        draw_sweep(figure, job.read("study"))
