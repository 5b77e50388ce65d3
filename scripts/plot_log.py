"""Draw a measured log and its predictions."""

from tzddpc.report.figures.log import draw_log
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_log(figure, job.read("data"), job.read("model"))
