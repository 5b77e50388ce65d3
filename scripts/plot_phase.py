"""Draw closed loops in the plane."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.loops import draw_phase
from tzddpc.pipeline.report.names import signal_names
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    settings = job.settings(PlotSettings)
    runs = dict(zip(settings.controllers, job.read_all("simulations"), strict=True))
    with drawing(settings.plots, job.output["figure"]) as figure:
        draw_phase(figure, runs, signal_names(job.read("model"), settings.names.plain()))
