"""Draw a study's feasible starts."""

from tzddpc.report.figures.studies import draw_region
from tzddpc.report.style import drawing
from tzddpc.workflow.job import Job, run


def main(job: Job) -> None:
    with drawing(job.settings["plots"], job.output["figure"]) as figure:
        draw_region(figure, job.read("study"))


if __name__ == "__main__":
    run(main)
