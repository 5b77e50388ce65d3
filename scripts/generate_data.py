"""Generate a scenario's data."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import DataSettings
from tzddpc.pipeline.stages import data


def main(job: Job) -> None:
    job.write("data", data.generate(job.settings(DataSettings)))
