"""Learn the model set from generated data."""

from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ModelSettings
from tzddpc.pipeline.stages import model


def main(job: Job) -> None:
    job.write("model", pack_model(model.learn(job.settings(ModelSettings), job.read("data"))))
