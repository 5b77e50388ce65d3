"""Learn the model set from measured logs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages import logs


def main(job: Job) -> None:
    job.write("model", logs.learn(job.settings(ModelSettings), job.read("data")))
