"""Save one controller of the outputs, and simulate it."""

from tzddpc.files.storage.controller import log_labels
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import outputs
from tzddpc.pipeline.stages.settings import OutputLoopSettings


def main(job: Job) -> None:
    model = job.read("model")
    controller, loops = outputs.control(job.settings(OutputLoopSettings), unpack_outputs(model))
    job.write("controller", controller.assign_attrs(log_labels(model)))
    job.write("simulation", loops)
