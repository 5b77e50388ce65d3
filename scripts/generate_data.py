"""Generate a scenario's data."""

from tzddpc.stages import data
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    job.write("data", data.pack(data.generate(job.settings)))
