"""The workflow's stages, run in the test's own process."""

from pathlib import Path
from types import SimpleNamespace

from tzddpc.pipeline.stages import joining, study, tuning
from tzddpc.pipeline.stages.loops.either import loop_for
from tzddpc.pipeline.stages.seeds import evidence_of


def loop_of(slices, controller="tzddpc"):
    """One controller of a scenario with a plant."""
    return loop_for(slices.controller(controller), evidence_of(slices.all_stages(), 0))


def study_of(plan, name):
    """A whole study, as its file would hold it."""
    job, batches = SimpleNamespace(study=name), {}
    for path in plan.studies.batches(job):
        point, controller, seeds = Path(path).with_suffix("").parts[-3:]
        _, first, _, last = seeds.split("_")
        own = SimpleNamespace(
            study=name, point=point, controller=controller, first=first, last=last
        )
        tuned = (
            tuning.tune(plan.studies.tuning(own), {}) if plan.studies.batch_tuning(own) else None
        )
        batches[path] = study.run_batch(plan.studies.batch(own), tuning=tuned)
    return joining.collect(plan.studies.study(job), batches)
