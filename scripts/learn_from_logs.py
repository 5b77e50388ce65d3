"""Learn the model set from measured logs."""

from tzddpc.stages import logs
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    job.write("model", logs.learn(job.settings, job.read("data")))
