"""Verify the feedback gain."""

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import VerificationSettings
from tzddpc.pipeline.stages import gain


def main(job: Job) -> None:
    model = unpack_model(job.read("model"))
    job.write(
        "verification", gain.verify(job.settings(VerificationSettings), model, job.read("gain"))
    )
