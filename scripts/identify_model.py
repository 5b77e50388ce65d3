"""Learn the set of input-output models."""

from tzddpc.files.storage.outputs import with_outputs
from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages import identification


def main(job: Job) -> None:
    settings = job.settings(ModelSettings)
    model = identification.learn(settings, job.read("data"))
    origin = "estimated" if settings.noise is None else "given"
    job.write("model", with_outputs(pack_model(model.set), model).assign_attrs(noise_origin=origin))
