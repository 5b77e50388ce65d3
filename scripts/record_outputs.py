"""Read or simulate the log of a scenario with outputs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.stages import identification
from tzddpc.pipeline.stages.settings import RecordSettings


def main(job: Job) -> None:
    job.write(
        "data", identification.record(job.settings(RecordSettings), job.input.get("logs", []))
    )
