"""Verify the feedback gain."""

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import VerificationSettings
from tzddpc.pipeline.stages import gain


def main(job: Job) -> None:
    found = job.read("gain")
    model = None if "refusal" in found.attrs else unpack_model(job.read("model"))
    job.write("verification", gain.verify(job.settings(VerificationSettings), model, found))
