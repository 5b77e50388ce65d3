"""Join a study's batches."""

from tzddpc.stages import study
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    job.write("study", study.collect(job.settings, job.read_all("batches")))
