"""Learn the model set from generated data."""

from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages import model
from tzddpc.pipeline.stages.refusal import or_refusal


def main(job: Job) -> None:
    data = job.read("data")
    with or_refusal(job, data, is_result=job.context["optional"]):
        job.write("model", pack_model(model.learn(job.settings(ModelSettings), data)))
