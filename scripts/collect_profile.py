"""Join the cells into the table."""

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.report.manuscript.profile import profile_tex
from tzddpc.pipeline.report.manuscript.spreadsheet import as_csv
from tzddpc.pipeline.settings import TableSettings
from tzddpc.pipeline.stages import profile_table


def main(job: Job) -> None:
    settings = job.settings(TableSettings)
    table = profile_table.collect(settings, job.read_all("cells"))
    job.write("profile", table)
    write_atomically(job.output["table"][0], as_csv(table.to_dataframe().reset_index()))
    tex = profile_tex(table, settings.seconds, settings.memory_mb)
    write_atomically(job.output["tex"][0], tex.encode())
