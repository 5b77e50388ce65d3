"""Save one controller, and simulate it."""

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import simulation
from tzddpc.pipeline.stages.controller import Loop
from tzddpc.pipeline.stages.settings import LoopSettings


def main(job: Job) -> None:
    model = job.read("model")
    gain = job.read("verification") if job.input.get("verification") else None
    loop = Loop(job.settings(LoopSettings), unpack_model(model), gain)
    job.write("controller", simulation.deployable(loop, model))
    job.write("simulation", simulation.closed_loops(loop))
