"""Save one controller, and simulate it."""

import json

from tzddpc.files.storage.controller import log_labels
from tzddpc.files.storage.units import units_of, with_units
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import LoopSettings
from tzddpc.pipeline.stages.evidence import Evidence
from tzddpc.pipeline.stages.loops.either import loop_for, with_tuned


def main(job: Job) -> None:
    model = job.read("model")
    tuning = job.read_if_any("tuning")
    evidence = Evidence.stored(job.read("data"), model, job.read_if_any("verification"))
    loop = loop_for(with_tuned(job.settings(LoopSettings), tuning), evidence)
    tuned = {} if tuning is None else {"tuned": tuning.attrs["chosen"]}
    job.write("controller", loop.deployable().assign_attrs(log_labels(model)))
    loops = loop.closed_loops()
    for note in json.loads(loops.attrs.get("notes", "[]")):
        job.note(note)
    job.write("simulation", with_units(loops.assign_attrs(tuned), units_of(model)))
