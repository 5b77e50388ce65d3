"""Measure one cell of the table."""

from tzddpc.pipeline.benchmark.bench import bench_for
from tzddpc.pipeline.jobs.job import Job


def main(job: Job) -> None:
    # Most cells are over sooner than their imports, so the bench does its own meanwhile.
    with bench_for(job.parameters["formulation"]) as bench:
        from tzddpc.pipeline.settings import CellSettings
        from tzddpc.pipeline.stages import profile, profile_table
        from tzddpc.pipeline.stages.evidence import Evidence

        settings = job.settings(CellSettings)
        folder = job.output["profile_cell"][0].rpartition("/")[0]
        for horizon in (each for each in job.context["horizons"] if each < settings.horizon):
            smaller = f"{folder}/N{horizon}.nc"
            own = job.parameters["controller"] | {"horizon": horizon}
            status = job.status_of_sibling(smaller, horizon=horizon, controller=own)
            if status in profile_table.OVER_BUDGET:
                job.rely_on(smaller)
                job.write("profile_cell", profile_table.skipped_after(horizon))
                return
        gain = job.read_if_any("verification")
        evidence = Evidence.stored(job.read("data"), job.read("model"), gain)
        cell, opened = profile.profile_cell(settings, evidence, bench)
        job.has_opened(opened)
        job.write("profile_cell", cell)
