"""Measure one cell of the table."""

from pathlib import Path

from tzddpc.files.storage.sets import unpack_model
from tzddpc.pipeline.benchmark.supervisor import fresh_process
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import CellSettings
from tzddpc.pipeline.stages import profile


def main(job: Job) -> None:
    # It does its imports while the problem is read.
    with fresh_process(job.params["formulation"]) as child:
        model, gain = unpack_model(job.read("model")), job.read("verification")
        folder = Path(job.output["profile_cell"][0]).parent
        row = profile.Row(folder, job.code, job.context["horizons"])
        settings = job.settings(CellSettings)
        job.write("profile_cell", profile.profile_cell(settings, model, gain, row, child))
