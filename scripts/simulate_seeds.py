"""Run a batch of a study's seeds."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import study


def main(job: Job) -> None:
    first, last = job.settings["seeds"]
    job.write("study_batch", study.run_batch(job.settings, range(first, last + 1)))
