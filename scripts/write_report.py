"""Write the HTML report."""

from tzddpc.report.page import render
from tzddpc.report.results import Results
from tzddpc.storage.atomic import write_atomically
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    page = render(Results.load(job.settings, job.input))
    write_atomically(job.output["html"][0], page.encode())
