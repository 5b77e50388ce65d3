"""Join the cells into the table."""

from tzddpc.files.storage.atomic import write_atomically
from tzddpc.pipeline.jobs.job import Job
from tzddpc.pipeline.settings import TableSettings
from tzddpc.pipeline.stages import profile_table


def main(job: Job) -> None:
    table = profile_table.collect(job.settings(TableSettings), job.read_all("cells"))
    job.write("profile", table)
    write_atomically(job.output["table"][0], table.to_dataframe().to_csv().encode())
