"""Read a scenario's measured logs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import LogDataSettings
from tzddpc.pipeline.stages import logs


def main(job: Job) -> None:
    job.write("data", logs.read(job.settings(LogDataSettings), job.input.get("logs", [])))
