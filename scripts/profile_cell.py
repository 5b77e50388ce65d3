"""Measure one cell of the table."""

from tzddpc.pipeline.benchmark.bench import bench_for
from tzddpc.pipeline.jobs.job import Job


def main(job: Job) -> None:
    # Most cells are over sooner than their imports, so the bench does its own meanwhile.
    with bench_for(job.parameters["formulation"]) as bench:
        from tzddpc.files.storage.sets import unpack_model
        from tzddpc.pipeline.settings import CellSettings
        from tzddpc.pipeline.stages import profile, profile_table

        settings = job.settings(CellSettings)
        folder = job.output["profile_cell"][0].rpartition("/")[0]
        for horizon in (each for each in job.context["horizons"] if each < settings.horizon):
            smaller = f"{folder}/N{horizon}.nc"
            if job.status_of_sibling(smaller, horizon=horizon) in profile_table.OVER_BUDGET:
                job.rely_on(smaller)
                job.write("profile_cell", profile_table.skipped_after(horizon))
                return
        model = unpack_model(job.read("model"))
        gain = job.read("verification")
        job.write("profile_cell", profile.profile_cell(settings, model, gain, bench))
