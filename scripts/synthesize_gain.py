"""Synthesise the feedback gain."""

from tzddpc.stages import gain
from tzddpc.storage.model import unpack_model
from tzddpc.workflow.job import Job, run


def main(job: Job) -> None:
    model = unpack_model(job.read("model"))
    job.write("gain", gain.synthesize(job.settings, model))


if __name__ == "__main__":
    run(main)
