"""Synthesise the feedback gain."""

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import GainSettings
from tzddpc.pipeline.stages import gain


def main(job: Job) -> None:
    settings = job.settings(GainSettings)
    model = job.read("model")
    if "refusal" in model.attrs:
        job.write("gain", gain.without_model(settings))
    else:
        job.write("gain", gain.synthesize(settings, unpack_model(model)))
