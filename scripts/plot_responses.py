"""Draw an identified model's step responses."""

from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.responses import draw_responses
from tzddpc.pipeline.report.names import clock_of, signal_names
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import PlotSettings


def main(job: Job) -> None:
    model = job.read("model")
    with drawing(job.settings(PlotSettings).plots, job.output["figure"]) as figure:
        if "refusal" in model.attrs:
            figure.text(0.5, 0.5, "There is no model.", ha="center")
            return
        draw_responses(figure, unpack_outputs(model), signal_names(model), clock_of(model))
