"""Write one of the example logs."""

from tzddpc.stages.example import write_example_log
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    write_example_log(job.output["table"][0], job.settings["seed"])
