"""Generate a scenario's data."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import data
from tzddpc.pipeline.stages.settings import DataSettings


def main(job: Job) -> None:
    job.write("data", data.generate(job.settings(DataSettings)))
