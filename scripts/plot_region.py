"""Draw a study's feasible starts."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.studies import draw_region
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    settings = job.settings(PlotSettings)
    with drawing(settings.plots, job.output["figure"]) as figure:
        draw_region(figure, job.read("study"), settings.names.states)
