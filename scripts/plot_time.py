"""Draw closed loops over time."""

from tzddpc.report.figures.loops import draw_time
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    runs = dict(zip(job.settings["controllers"], job.read_all("simulations"), strict=True))
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_time(figure, runs, job.read("model"))
