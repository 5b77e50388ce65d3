"""Run the experiment of one seed of a study, and learn its model of outputs."""

from tzddpc.files.storage.outputs import with_outputs
from tzddpc.files.storage.sets import pack_model
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import SeedModelSettings
from tzddpc.pipeline.stages import identification
from tzddpc.pipeline.stages.data import generate_for_seed
from tzddpc.pipeline.stages.refusal import no_model, or_refusal


def main(job: Job) -> None:
    settings = job.settings(SeedModelSettings)
    data = generate_for_seed(settings.data, settings.run)
    if isinstance(data, str):
        job.write("model", no_model(data))
        return
    with or_refusal(job, data, is_result=True):
        model = identification.learn(settings.model, data)
        job.write("model", with_outputs(pack_model(model.set), model))
