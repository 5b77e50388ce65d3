"""Read a scenario's measured logs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import LogDataSettings
from tzddpc.pipeline.stages import reading


def main(job: Job) -> None:
    settings = job.settings(LogDataSettings)
    job.write("data", reading.read(settings, job.input.get("logs", []), job.unnamed))
