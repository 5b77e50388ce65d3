import shutil
import signal
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from problems import double_integrator
from projects import wait_for

import tzddpc as tz
from tzddpc.pipeline.benchmark.bare import BareMPC
from tzddpc.pipeline.benchmark.bench import bench_for
from tzddpc.pipeline.benchmark.cases import Case, skewed_plant
from tzddpc.pipeline.benchmark.clock import is_disturbed
from tzddpc.pipeline.benchmark.compiled import nominal_in_c
from tzddpc.pipeline.benchmark.loop import closed_loop_times
from tzddpc.pipeline.benchmark.options import with_every_option
from tzddpc.pipeline.benchmark.problem import Budget
from tzddpc.pipeline.benchmark.scaling import problem_of
from tzddpc.pipeline.benchmark.soak import tenths
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.stages import profile_table


def cell(horizon, formulation, seconds=300, memory_mb=4000):
    problem = double_integrator(noise_scale=0.01)
    with bench_for(formulation) as bench:
        problem = problem_of(problem, horizon=horizon, formulation=formulation)
        found = bench.measure(problem, Budget(seconds, memory_mb))
    assert not measuring()
    return found


def measuring():
    """The forks of this process's bench."""
    with suppress(psutil.Error):
        for child in psutil.Process().children():
            if "benchmark.supervisor" in " ".join(child.cmdline()):
                return child.children()
    return []


def building():
    """The fork that is at work on a cell. A library may start a brief one as it is imported."""
    for fork in measuring():
        with suppress(psutil.Error):
            is_ours = "benchmark.supervisor" in " ".join(fork.cmdline())
            if is_ours and sum(fork.cpu_times()[:2]) > 0.05:
                return fork
    return None


def test_a_compact_cell_is_small_and_an_explicit_one_larger():
    compact, explicit = cell(10, "compact"), cell(5, "explicit")
    assert compact["status"] == explicit["status"] == "ok"
    assert 0 < compact["memory"] < 50
    assert explicit["variables"] > 20 * compact["variables"]
    assert compact["step"] > 0


@pytest.mark.parametrize(
    ("budget", "status"), [({"seconds": 0.01}, "over time"), ({"memory_mb": 30}, "over memory")]
)
def test_a_cell_is_stopped_at_its_budget(budget, status):
    assert cell(10, "explicit", **budget)["status"] == status


def test_waiting_for_the_processor_costs_a_cell_no_budget_and_is_reported():
    """The cell is held still for twice its budget, as a busy machine would hold it."""
    budget = 4

    def hold_up():
        fork = wait_for(building)
        fork.suspend()
        time.sleep(2 * budget)
        fork.resume()

    threading.Thread(target=hold_up).start()
    found = cell(6, "explicit", seconds=budget)
    processor, wall = (
        found[f"build{each}"] + found[f"first_solve{each}"] for each in ("", "_wall")
    )
    assert found["status"] == "ok" and wall > budget and is_disturbed(processor, wall)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM, signal.SIGABRT])
def test_a_cell_that_is_killed_is_no_result_but_one_that_crashes_is(sent):
    def interfere():
        fork = wait_for(building)
        fork.send_signal(sent)

    threading.Thread(target=interfere).start()
    found = cell(8, "explicit")
    if sent == signal.SIGABRT:
        assert found["status"] == "failed"
    else:
        assert "status" not in found and "killed from outside" in found["mistake"]


def test_a_step_that_waits_is_not_called_slow():
    class Waiting(BareMPC):
        def step(self, x):
            time.sleep(0.01)
            return super().step(x)

    case = skewed_plant(4, 2)
    times = closed_loop_times(case, [Waiting(case)], 5)
    assert (times.wall - times.processor > 0.009).all()


def test_larger_horizons_are_skipped_after_one_goes_over_budget():
    plan = JobPlan({})
    job = SimpleNamespace(method="zpc", formulation="explicit", horizon="3")
    over = profile_table.as_cell({"status": "over time"})
    fine = profile_table.as_cell({"status": "ok", "build": 1})
    axes = {"formulations": ["explicit"], "controllers": ["a", "b"], "horizons": [1, 2, 3]}
    axes = plan.profile.table(job).model_copy(update=axes)
    table = profile_table.collect(axes, [fine, over, fine, fine, fine, fine])
    assert table["status"].values[0].tolist() == [["ok", "over time", "skipped"], ["ok"] * 3]


def test_the_floor_solves_the_same_problem_without_a_tube():
    case = skewed_plant(4, 2)
    exact = tz.ModelSet.known(
        tz.Plant(*np.hsplit(case.model.center, [4])), case.model.noise.enlarge(0)
    )
    ours = Case(**vars(case) | {"model": exact}).controller().step(case.x0).u
    assert BareMPC(case).step(case.x0) == pytest.approx(ours, abs=1e-4)


def test_the_soak_reports_every_tenth():
    found = tenths("daqp", 20)
    assert len(found) == 10
    assert all(each["optimal %"] > 0 and each["MB"] > 0 for each in found)


def test_with_every_option_both_paths_solve_the_same_problem():
    case = skewed_plant(4, 2)
    ours, theirs = (
        with_every_option(case, each)[1].step(case.x0, [0.5]) for each in (None, "clarabel")
    )
    assert ours.guaranteed
    assert ours.u == pytest.approx(theirs.u, abs=1e-4)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_floor_in_c_solves_the_nominal_problem():
    case = skewed_plant(4, 2)
    floor = nominal_in_c(case)
    assert floor.step(case.x0).u == pytest.approx(BareMPC(case).step(case.x0), abs=1e-4)
