"""Write one of the example logs."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import Seeded
from tzddpc.pipeline.stages.example import write_example_log


def main(job: Job) -> None:
    write_example_log(job.output["table"][0], job.settings(Seeded).seed)
