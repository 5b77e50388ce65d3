"""Learn the model set from generated data."""

from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import data, model
from tzddpc.pipeline.stages.settings import ModelSettings


def main(job: Job) -> None:
    trajectory = data.unpack(job.read("data"))
    job.write("model", pack_model(model.learn(job.settings(ModelSettings), trajectory)))
