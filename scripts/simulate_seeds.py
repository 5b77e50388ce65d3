"""Run a batch of a study's seeds."""

from tzddpc.stages import study
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    first, last = job.settings["seeds"]
    job.write("study_batch", study.run_batch(job.settings, range(first, last + 1)))
