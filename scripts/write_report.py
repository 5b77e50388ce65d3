"""Write the HTML report."""

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.page import render
from tzddpc.pipeline.report.results import Results
from tzddpc.pipeline.settings import ReportSettings


def main(job: Job) -> None:
    page = render(Results.load(job.settings(ReportSettings), job.input))
    write_atomically(job.output["html"][0], page.encode())
