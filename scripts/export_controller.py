"""Write a saved controller as C."""

from pathlib import Path

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import ExportSettings
from tzddpc.pipeline.stages.export import export


def main(job: Job) -> None:
    folder = Path(job.output["code"][-1]).parent
    export(job.settings(ExportSettings), job.input["controller"][0], folder)
