"""Measure one cell of the table, unless a smaller one in its row is over budget already."""

from pathlib import Path

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import CellSettings
from tzddpc.pipeline.stages import profile, profile_table


def main(job: Job) -> None:
    settings = job.settings(CellSettings)
    row = Path(job.output["profile_cell"][0]).parent
    for horizon in (each for each in job.context["horizons"] if each < settings.horizon):
        path = str(row / f"N{horizon}.nc")
        if job.status_of_sibling(path, horizon=horizon) in profile_table.OVER_BUDGET:
            job.rely_on(path)
            job.write("profile_cell", profile_table.skipped_after(horizon))
            return
    model = unpack_model(job.read("model"))
    job.write("profile_cell", profile.profile_cell(settings, model, job.read("verification")))
