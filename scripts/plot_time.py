"""Draw closed loops over time."""

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.signals import draw_time
from tzddpc.pipeline.report.names import clock_of, signal_names
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    settings = job.settings(PlotSettings)
    model = job.read("model")
    runs = dict(zip(settings.controllers, job.read_all("simulations"), strict=True))
    every = parameters(next(iter(runs.values())))["simulation"]["every"]
    with drawing(settings.plots, job.output["figure"]) as figure:
        draw_time(figure, runs, signal_names(model, settings.names.plain()), clock_of(model, every))
