"""Join a study's batches."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import StudySettings
from tzddpc.pipeline.stages import joining


def main(job: Job) -> None:
    batches = dict(zip(job.input["batches"], job.read_all("batches"), strict=True))
    job.write("study", joining.collect(job.settings(StudySettings), batches))
