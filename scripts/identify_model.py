"""Learn the set of input-output models."""

from tzddpc.files.storage.outputs import with_outputs
from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages import identification
from tzddpc.pipeline.stages.refusal import or_refusal


def main(job: Job) -> None:
    settings = job.settings(ModelSettings)
    data = job.read("data")
    origin = "estimated" if settings.noise is None else "given"
    with or_refusal(job, data, is_result=job.context["optional"]):
        model = identification.learn(settings, data)
        stored = with_outputs(pack_model(model.set), model)
        job.write("model", stored.assign_attrs(noise_origin=origin))
