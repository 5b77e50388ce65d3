"""Read a scenario's measured logs."""

from tzddpc.stages import logs
from tzddpc.workflow.job import Job, run


def main(job: Job) -> None:
    job.write("data", logs.read(job.settings, job.input["logs"]))


if __name__ == "__main__":
    run(main)
