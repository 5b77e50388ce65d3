"""Learn the model set from generated data."""

from tzddpc.stages import data, model
from tzddpc.storage.model import pack_model
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    trajectory = data.unpack(job.read("data"))
    job.write("model", pack_model(model.learn(job.settings, trajectory)))
