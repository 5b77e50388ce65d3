"""Join the cells into the table."""

from tzddpc.stages import profile
from tzddpc.storage.atomic import write_atomically
from tzddpc.workflow.job import Job


def main(job: Job) -> None:
    table = profile.collect(job.settings, job.read_all("cells"))
    job.write("profile", table)
    write_atomically(job.output["table"][0], table.to_dataframe().to_csv().encode())
