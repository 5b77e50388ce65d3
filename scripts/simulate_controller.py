"""Save one controller, and simulate it."""

from tzddpc.files.storage.controller import log_labels
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.files.storage.sets import unpack_model
from tzddpc.files.storage.units import units_of, with_units
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import LoopSettings
from tzddpc.pipeline.stages.loops.outputs import OutputLoop
from tzddpc.pipeline.stages.loops.states import StateLoop


def main(job: Job) -> None:
    settings, model = job.settings(LoopSettings), job.read("model")
    loop = (
        OutputLoop(settings, unpack_outputs(model))
        if settings.outputs
        else StateLoop(
            settings, unpack_model(model), next(iter(job.read_all("verification")), None)
        )
    )
    job.write("controller", loop.deployable().assign_attrs(log_labels(model)))
    job.write("simulation", with_units(loop.closed_loops(), units_of(model)))
