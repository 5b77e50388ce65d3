"""Learn the model set from measured logs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import logs
from tzddpc.pipeline.stages.settings import ModelSettings


def main(job: Job) -> None:
    job.write("model", logs.learn(job.settings(ModelSettings), job.read("data")))
