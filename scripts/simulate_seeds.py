"""Run one controller on a batch of a study's seeds."""

import json
from itertools import count

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import BatchSettings
from tzddpc.pipeline.stages import study


def main(job: Job) -> None:
    settings = job.settings(BatchSettings)
    models = dict(zip(count(settings.seeds[0]), job.read_all("models"), strict=False))
    tuning = job.read_if_any("tuning")
    batch = study.run_batch(settings, models, tuning, job.advance)
    for note in json.loads(batch.attrs.get("notes", "[]")):
        job.note(note)
    job.write("study_batch", batch)
