"""Progress follows the work, also within a long job."""

import os
from types import SimpleNamespace

from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.jobs.progress import Progress
from tzddpc.pipeline.jobs.task import DONE
from tzddpc.pipeline.stages.study import run_batch


def test_a_long_job_counts_by_its_work_and_by_what_it_has_logged_in_this_run(tmp_path):
    short = SimpleNamespace(outputs=["short"], work=2.0, log=tmp_path / "short.log")
    long = SimpleNamespace(outputs=["long"], work=6.0, log=tmp_path / "long.log")
    long.log.write_text(f"settings\n{DONE}1.000\n")
    os.utime(long.log, (0, 0))
    pending = {"short", "long"}
    progress = Progress([short, long], lambda: pending)
    assert progress.line().startswith("0 of 2 jobs done (0% of the work)")
    pending.remove("short")
    assert progress.line().startswith("1 of 2 jobs done (25% of the work)")
    long.log.write_text(f"settings\n{DONE}0.250\n{DONE}0.500\n")
    os.utime(long.log, (0, 2**32))
    assert progress.line().startswith("1 of 2 jobs done (62% of the work)")


def test_a_batch_tells_of_each_seed():
    batch = SimpleNamespace(
        study="persistence", point="base", controller="tzddpc", first="0", last="1"
    )
    plan, shares = JobPlan({"studies": {"persistence": {"starts": 0}}}), []
    run_batch(plan.studies.batch(batch), advance=shares.append)
    assert shares == [0.5, 1.0]
