"""Draw the figures of a scenario with outputs."""

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.outputs import draw_held_out, draw_loops, draw_responses
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.stages.settings import PlotSettings


def main(job: Job) -> None:
    settings, data, stored = job.settings(PlotSettings), job.read("data"), job.read("model")
    model, logs = unpack_outputs(stored), int(data["log"].max()) + 1
    with drawing(settings.plots, job.output["held_out"]) as figure:
        draw_held_out(figure, data, model, logs - parameters(stored)["validated"])
    with drawing(settings.plots, job.output["responses"]) as figure:
        draw_responses(figure, model)
    with drawing(settings.plots, job.output["loops"]) as figure:
        runs = zip(settings.controllers, job.read_all("simulations"), strict=True)
        draw_loops(figure, model, dict(runs))
