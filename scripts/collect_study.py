"""Join a study's batches, and list its runs as CSV."""

import sys

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.manuscript.spreadsheet import runs_csv
from tzddpc.pipeline.settings import StudySettings
from tzddpc.pipeline.stages import joining


def main(job: Job) -> None:
    batches = dict(zip(job.input["batches"], job.read_all("batches"), strict=True))
    settings = job.settings(StudySettings)
    study = joining.collect(settings, batches)
    if unequal := joining.unequal_lengths(settings, study):
        print(f"Warning: {job.output['study'][0]}: in some runs, {unequal}", file=sys.stderr)
    job.write("study", study)
    write_atomically(job.output["table"][0], runs_csv(study))
