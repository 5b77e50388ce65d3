"""Read a scenario's measured logs."""

from tzddpc.stages import logs
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    job.write("data", logs.read(job.settings, job.input["logs"]))
