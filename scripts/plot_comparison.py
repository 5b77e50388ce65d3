"""Draw the comparison with the field."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.field import Field
from tzddpc.pipeline.report.figures.field import draw_field
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import ComparisonSettings


def main(job: Job) -> None:
    settings = job.settings(ComparisonSettings)
    with drawing(settings.plots, job.output["figure"]) as figure:
        draw_field(figure, Field(settings.titles, job.read_all("studies")))
