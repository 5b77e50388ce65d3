"""A job that the server forks behaves as one in a process of its own."""

import json
import os
import subprocess
import sys

import psutil
import pytest
from projects import running, wait_for

from tzddpc.pipeline.jobs.launch import serving
from tzddpc.pipeline.jobs.runner import SERVER_VARIABLE

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server"),
    pytest.mark.xdist_group("server"),
]

SCRIPT = """
import os, signal, sys, time
from threadpoolctl import threadpool_info

def main(job):
    exec(job.params["do"])
"""


@pytest.fixture(scope="module")
def served():
    """The environment of a job, from a user who has asked for more threads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "2")
        with serving():
            yield dict(os.environ)
    assert SERVER_VARIABLE not in os.environ


@pytest.fixture
def start(tmp_path, served):
    def start(statement, script=SCRIPT, **environment):
        (tmp_path / "script.py").write_text(script)
        files = [tmp_path / "script.py", tmp_path / "job.log"]
        runner = subprocess.Popen(
            [sys.executable, "-m", "tzddpc.pipeline.jobs.runner", *files],
            env=served | environment,
            text=True,
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
        )
        task = {"settings": {"do": statement}, "code": ""}
        runner.stdin.write(json.dumps(task) + '\n{"input": {}, "output": {}}\n')
        runner.stdin.close()
        return runner

    return start


def outcome(runner):
    with runner:
        return runner.stdout.read(), runner.stderr.read(), runner.wait()


def test_it_has_its_runners_streams_and_environment_and_one_thread(start):
    runner = start(
        "print(os.getpid(), {each['num_threads'] for each in threadpool_info()});"
        "print(os.environ['TMPDIR'], file=sys.stderr)",
        TMPDIR="/ö",
    )
    out, error, status = outcome(runner)
    assert int(out.split()[0]) != runner.pid
    assert (out.split()[1], error, status) == ("{1}", "/ö\n", 0)


def test_no_job_sees_what_another_did(start):
    for _ in range(2):
        assert outcome(start("print(hasattr(os, 'mark')); os.mark = 1")) == ("False\n", "", 0)


@pytest.mark.parametrize(
    ("statement", "script", "said"),
    [
        ("open('/no/such/file')", SCRIPT, "tzddpc: [Errno 2]"),
        ("os.kill(os.getpid(), signal.SIGKILL)", SCRIPT, "job.log was killed"),
        ("", "import no_such_module", "ModuleNotFoundError"),
        ("", "raise SystemExit(3)", "SystemExit: 3"),
    ],
    ids=["an error", "a kill", "a failed import", "an exit while importing"],
)
def test_a_job_that_fails_says_so_and_the_server_goes_on(start, statement, script, said):
    _, error, status = outcome(start(statement, script))
    assert status == 1 and said in error
    runner = start("print(os.getpid())")
    assert int(outcome(runner)[0]) != runner.pid


def test_a_job_sees_how_its_own_children_end(start):
    assert outcome(start("print(os.waitstatus_to_exitcode(os.system('exit 3')))"))[0] == "3\n"


def test_a_job_ends_with_its_runner_even_deep_in_a_computation(start):
    with start("print(os.getpid(), flush=True); sum(range(10**12))") as runner:
        job = psutil.Process(int(runner.stdout.readline()))
        runner.kill()
    wait_for(lambda: not running([job]))


def test_without_an_answer_from_a_server_the_runner_does_the_job(start, served):
    runner = start("print(os.getpid())", **{SERVER_VARIABLE: served[SERVER_VARIABLE] + "-gone"})
    assert outcome(runner) == (f"{runner.pid}\n", "", 0)


def test_a_server_with_a_second_thread_does_not_fork(start):
    """This spoils the server, so it comes last."""
    threaded = "import threading; threading.Thread(target=signal.pause, daemon=True).start()"
    runner = start("print(os.getpid())", SCRIPT + threaded)
    assert outcome(runner) == (f"{runner.pid}\n", "", 0)
