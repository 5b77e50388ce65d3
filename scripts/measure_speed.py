"""Time a step against its baselines."""

from tzddpc.pipeline.benchmark.speed import measure_speed
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import SpeedSettings


def main(job: Job) -> None:
    job.write("speed", measure_speed(job.settings(SpeedSettings).steps))
