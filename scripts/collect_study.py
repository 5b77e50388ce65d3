"""Join a study's batches."""

from tzddpc.stages import study
from tzddpc.workflow.job import Job, run


def main(job: Job) -> None:
    job.write("study", study.collect(job.settings, job.read_all("batches")))


if __name__ == "__main__":
    run(main)
