"""Learn the set of input-output models."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import identification
from tzddpc.pipeline.stages.settings import IdentifySettings


def main(job: Job) -> None:
    job.write("model", identification.learn(job.settings(IdentifySettings), job.read("data")))
