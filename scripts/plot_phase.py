"""Draw closed loops in the plane."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.figures.loops import draw_phase
from tzddpc.pipeline.report.style import drawing


def main(job: Job) -> None:
    runs = dict(zip(job.settings["controllers"], job.read_all("simulations"), strict=True))
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_phase(figure, runs, job.read("model"))
