"""Draw a measured log and its predictions."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.log import draw_log
from tzddpc.pipeline.report.names import signal_names
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    settings = job.settings(PlotSettings)
    model = job.read("model")
    with drawing(settings.plots, job.output["figure"]) as figure:
        if "refusal" in model.attrs:
            figure.text(0.5, 0.5, "There is no model.", ha="center")
            return
        draw_log(figure, job.read("data"), model, signal_names(model, settings.names.plain()))
