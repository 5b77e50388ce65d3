"""Choose a controller's values from its grid."""

from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import TuningSettings
from tzddpc.pipeline.stages.tuning import tune


def main(job: Job) -> None:
    settings = job.settings(TuningSettings)
    models = dict(zip(settings.seeds, job.read_all("models"), strict=False))
    job.write("tuning", tune(settings, models, job.advance))
