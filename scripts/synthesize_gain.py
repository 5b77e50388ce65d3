"""Synthesise the feedback gain."""

from tzddpc.stages import gain
from tzddpc.storage.model import unpack_model
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    model = unpack_model(job.read("model"))
    job.write("gain", gain.synthesize(job.settings, model))
