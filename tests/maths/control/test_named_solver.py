"""A solver that is asked for by name fails with its cause, and is never replaced in silence."""

import warnings

import cvxpy as cp
import pytest
from problems import double_integrator

import tzddpc as tz
from tzddpc.maths import convex


def test_moseks_own_error_has_its_cause(monkeypatch, tmp_path):
    pytest.importorskip("mosek")
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(tz.SolverError, match="missing_license_file"):
        convex.resolve_solver("mosek")
    x = cp.Variable()
    with pytest.raises(tz.SolverError, match=r"mosek failed .*missing_license_file"):
        convex.solve(cp.Problem(cp.Minimize(x), [x >= 1]), "MOSEK")


@pytest.mark.parametrize("solver", ["clarabel", "daqp", None])
def test_a_stand_in_is_named_once_if_a_solver_was_asked_for(solver, monkeypatch):
    problem = double_integrator(noise_scale=0.01)
    controller = problem.tzddpc(3, solver=solver)

    def broken(*arguments):
        raise tz.SolverError("the licence has run out")

    monkeypatch.setattr(controller.planner.backend, "solve", broken)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(2):
            controller.reset()
            assert controller.step(problem.x0).status == "optimal"
    messages = [str(each.message) for each in caught if each.category is tz.SolverWarning]
    assert len(messages) == (solver is not None)
    assert all(f"in place of the solver {solver!r}" in each for each in messages)
    assert all("the licence has run out" in each for each in messages)


def test_a_controller_of_outputs_does_not_take_its_solvers_failure_for_infeasibility():
    log = tz.generate_log(tz.Plant([[0.8]], [[0.4]]), 300, sensor_noise=[0.02], hold=5)
    model = tz.identify(log, delay=0, pole=0.8, input_terms=1, output_terms=0)
    limits = tz.Limits([-1], [1])
    usual, named = (
        tz.OutputController(model, limits, limits, [0.2], solver=each) for each in (None, "scipy")
    )
    for each in usual, named:
        each.reset(u=[0])
    with pytest.warns(tz.SolverWarning, match="in place of the solver 'scipy'.*scipy failed"):
        step = named.step([0.0])
    assert step.guaranteed and step.u == pytest.approx(usual.step([0.0]).u)


def test_a_named_solver_of_a_controller_of_outputs_is_held_to_the_deadline():
    log = tz.generate_log(tz.Plant([[0.8]], [[0.4]]), 300, sensor_noise=[0.02], hold=5)
    model = tz.identify(log, delay=0, pole=0.8, input_terms=1, output_terms=0)
    limits = tz.Limits([-1], [1])
    controller = tz.OutputController(model, limits, limits, [0], solver="clarabel", deadline=1e-9)
    controller.reset(u=[0])
    assert [controller.step([0.0]).status for _ in range(2)] == ["optimal", "deadline"]
