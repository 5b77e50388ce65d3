import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from problems import double_integrator

import tzddpc as tz
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.benchmark.compiled import nominal_in_c
from tzddpc.pipeline.benchmark.options import with_every_option
from tzddpc.pipeline.benchmark.soak import tenths
from tzddpc.pipeline.benchmark.speed import BareMPC, Case, skewed_plant
from tzddpc.pipeline.benchmark.supervisor import fresh_process, measure
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.stages import profile


def cell(horizon, formulation, seconds=300, memory_mb=4000):
    problem = double_integrator(noise_scale=0.01)
    options = {key: getattr(problem, key) for key in ("model", "K", "states", "inputs", "cost")}
    options |= {"horizon": horizon, "formulation": formulation}
    with fresh_process(formulation) as child:
        found = measure(
            child,
            {"options": options, "plant": problem.plant, "x0": problem.x0, "seed": 0},
            seconds,
            memory_mb,
        )
    assert not child.is_running()
    return found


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


def test_larger_horizons_are_skipped_after_one_goes_over_budget(tmp_path):
    plan = JobPlan({})
    job = SimpleNamespace(method="zpc", formulation="explicit", horizon="3")
    settings, row = plan.cell(job), profile.Row(tmp_path, "abc", [2, 3, 4])
    over, fine = profile._cell({"status": "over time"}), profile._cell({"status": "ok", "build": 1})
    netcdf.write(over, tmp_path / "N3.nc", "profile cell", settings.plain() | {"code": "abc"})
    larger = settings.model_copy(update={"horizon": 4})
    assert profile.profile_cell(larger, None, None, row, None)["status"] == "skipped"
    assert profile._smaller_over_budget(larger, row._replace(code="new")) is None
    assert profile._smaller_over_budget(larger, row._replace(horizons=[2, 4])) is None
    assert profile._smaller_over_budget(larger.model_copy(update={"seconds": 9}), row) is None
    assert profile._smaller_over_budget(settings.model_copy(update={"horizon": 2}), row) is None
    axes = {"formulations": ["explicit"], "controllers": ["a", "b"], "horizons": [1, 2, 3]}
    axes = plan.profile(job).model_copy(update=axes)
    table = profile.collect(axes, [fine, over, fine, fine, fine, fine])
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
