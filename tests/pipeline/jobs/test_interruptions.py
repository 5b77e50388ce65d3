"""However a run ends, no process and no half-written result is left, and a rerun finishes."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
import xarray as xr
from problems import ROOT
from projects import command, execute, running, snakemake, stamps, wait_for

pytestmark = pytest.mark.xdist_group("interruptions")

WORKFLOW = ("--snakefile", str(ROOT / "Snakefile"))
CELL = "results/profile/explicit/zpc/N9.nc"
SLOW = {"run": [], "profile": {"horizons": [9], "seconds": 2}}


def with_a_cell(pid):
    """All of a run's processes, once there are a job, its bench and a cell."""
    with suppress(psutil.Error):
        family = psutil.Process(pid).children(recursive=True)
        return len(family) >= 3 and family
    return None


@pytest.fixture(scope="module")
def before_the_cell(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verified")
    snakemake(folder, SLOW, "results/double_integrator_table/verification.nc", *WORKFLOW)
    return folder


@pytest.mark.parametrize(
    "kill",
    [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGKILL)],
    ids=["Ctrl-C", "SIGKILL of Snakemake alone"],
)
def test_a_killed_run_leaves_no_process_and_a_rerun_finishes(before_the_cell, tmp_path, kill):
    shutil.copytree(before_the_cell, tmp_path, dirs_exist_ok=True)
    run = subprocess.Popen(
        command(tmp_path, SLOW, CELL, *WORKFLOW),
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    family = wait_for(lambda: with_a_cell(run.pid))
    kill(run.pid)
    said = run.communicate(timeout=60)[0]
    if run.returncode != -signal.SIGKILL:
        assert run.returncode == 130 and "Error" not in said and "Traceback" not in said, said
        assert said.splitlines()[-1].startswith("tzddpc: interrupted")
    wait_for(lambda: not running(family))
    assert not (tmp_path / CELL).exists()  # as it would, had the job lived on
    before = stamps(tmp_path)
    snakemake(tmp_path, SLOW, CELL, *WORKFLOW)
    assert xr.load_dataset(tmp_path / CELL)["status"] == "over time"
    assert before.items() < stamps(tmp_path).items()


def test_a_write_that_runs_out_of_space_leaves_nothing_and_a_rerun_finishes(tmp_path):
    config, target = (
        {"scenarios": {"pulley": {"data": {"samples": 50_000}}}},
        "results/pulley/data.nc",
    )

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    assert "tzddpc: [Errno" in snakemake(
        tmp_path, config, target, *WORKFLOW, ok=False, preexec_fn=small_disk
    )
    assert stamps(tmp_path) == {}
    snakemake(tmp_path, config, target, *WORKFLOW)
    assert xr.load_dataset(tmp_path / target).sizes["sample"] == 50_001


@pytest.mark.parametrize(
    "flags", [(), ("--no-hooks", "--nolock"), ("--touch",), ("--delete-all-output",)]
)
def test_a_second_run_in_the_same_folder_is_refused(tmp_path, flags):
    import fcntl

    (tmp_path / ".snakemake").mkdir()
    with (tmp_path / ".snakemake" / "tzddpc.lock").open("w") as held:
        fcntl.lockf(held, fcntl.LOCK_EX)
        assert "another run" in snakemake(
            tmp_path, {}, "results/pulley/data.nc", *WORKFLOW, *flags, ok=False
        )
    assert stamps(tmp_path) == {}


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
int flock(int file, int operation) { errno = ENOLCK; return -1; }
static int refuse(const char *name, int file, int command, void *argument) {
    if (command == F_SETLK || command == F_SETLKW) { errno = ENOLCK; return -1; }
    return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, name))(file, command, argument);
}
int refuse32(int, int, void *) __asm__("fcntl");
int refuse64(int, int, void *) __asm__("fcntl64");
int refuse32(int file, int command, void *more) { return refuse("fcntl", file, command, more); }
int refuse64(int file, int command, void *more) { return refuse("fcntl64", file, command, more); }
"""


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"),
    reason="a file system without locks is mimicked with a C compiler on Linux",
)
def test_without_locks_a_run_warns_and_still_reads_its_results(tmp_path):
    execute(["cc", "-shared", "-fPIC", "-xc", "-", "-o", "nolocks.so"], tmp_path, input=NO_LOCKS)
    without, model = (
        os.environ | {"LD_PRELOAD": str(tmp_path / "nolocks.so")},
        "results/pulley/model.nc",
    )
    assert "this file system has no locks" in snakemake(tmp_path, {}, model, *WORKFLOW, env=without)
    load = f"import tzddpc; print(tzddpc.load_model({model!r}).n)"
    assert execute([sys.executable, "-c", load], tmp_path, env=without) == "4\n"
