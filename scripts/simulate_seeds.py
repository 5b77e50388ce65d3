"""Run a batch of a study's seeds."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import BatchSettings
from tzddpc.pipeline.stages import study


def main(job: Job) -> None:
    job.write("study_batch", study.run_batch(job.settings(BatchSettings), job.advance))
