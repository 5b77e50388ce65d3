"""Learn the model set from measured logs."""

from tzddpc.stages import logs
from tzddpc.workflow.job import Job, run


def main(job: Job) -> None:
    job.write("model", logs.learn(job.settings, job.read("data")))


if __name__ == "__main__":
    run(main)
