"""A controller runs for months, is shared, and is restarted."""

import copy
import pickle
import threading
import warnings

import cvxpy as cp
import numpy as np
import pytest
from problems import double_integrator

import tzddpc as tz
from tzddpc.maths.simulation.faults import faulty_solvers

PROBLEM = double_integrator("consistent", sampling="uniform", noise_scale=0.7)


@pytest.mark.parametrize("solver", ["clarabel", "clarabel-direct"])
def test_no_clarabel_lives_to_add_up_its_time(solver, monkeypatch):
    import clarabel

    made, real = [], clarabel.DefaultSolver
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *each: made.append(1) or real(*each))
    controller = PROBLEM.tzddpc(4, terminal=True, solver=solver, deadline=600)
    assert set(tz.simulate(PROBLEM.plant, controller, [-3, 0], 8).status) == {"optimal"}
    assert len(made) == 8


@pytest.mark.parametrize("solver", [None, "daqp-cuts"])
def test_nothing_that_it_holds_grows(solver):
    controller, sizes = PROBLEM.tzddpc(4, terminal=True, solver=solver), []
    for steps in 300, 1500:
        tz.simulate(PROBLEM.plant, controller, [-3, 0], steps, solver_failures=0.3)
        controller.reset()
        sizes.append(len(pickle.dumps(controller)))
    assert sizes[1] <= sizes[0] + 100  # the text of the last failure may differ


def test_a_lasting_fallback_says_so_once_and_again_for_each_set_point_that_it_ignores():
    controller, x, said = PROBLEM.tzddpc(3, terminal=True), np.array([-3.0, 0]), []
    with faulty_solvers(controller) as faults:
        for t in range(60):
            if t in (30, 40):
                controller.set_reference([-5, 0])
            with warnings.catch_warnings(record=True, action="always") as caught:
                step = controller.step(x)
            said += [t for each in caught if each.category is tz.FallbackWarning]
            assert (step.plan_age, step.guaranteed) == (t, True)
            faults.kind, x = "crash", PROBLEM.plant.advance(x, step.u)
    assert said == [14, 30]
    assert controller.step(x).plan_age == 0


@pytest.mark.parametrize("solver", [None, "daqp-cuts", "piqp", "clarabel-direct", "clarabel"])
def test_copies_in_threads_run_as_they_would_alone(solver):
    base = PROBLEM.tzddpc(5, terminal=True, solver=solver)
    base.step([-3, 0])
    starts, results = ([-6, 0], [-4, 1], [-2, 0]), {}

    def work(controller, start):
        results[start[0]] = tz.simulate(PROBLEM.plant, controller, start, 25).u

    controllers = base, copy.copy(base), copy.deepcopy(base)
    threads = [
        threading.Thread(target=work, args=job) for job in zip(controllers, starts, strict=True)
    ]
    for action in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            action(thread)
    for start in starts:
        assert np.array_equal(results[start[0]], tz.simulate(PROBLEM.plant, base, start, 25).u)


@pytest.mark.filterwarnings("ignore")
def test_threads_that_share_a_controller_take_turns():
    controller, inputs = PROBLEM.tzddpc(5, terminal=True), []

    def work(start):
        for _ in range(300):
            controller.reset()
            controller.set_reference([start, 0])
            inputs.append(controller.step([start, 0]).u[0])

    threads = [threading.Thread(target=work, args=(start,)) for start in (-6, -4, -2)]
    for action in threading.Thread.start, threading.Thread.join:
        for thread in threads:
            action(thread)
    assert len(inputs) == 900
    assert np.abs(inputs).max() <= 1


def every_kind_of_step():
    x = np.array([-3.0, 0.0])
    late = PROBLEM.tzddpc(4, terminal=True, deadline=1e-9, k0=2)
    yield (first := late.step(x))
    yield late.step(PROBLEM.plant.advance(x, first.u))
    yield PROBLEM.tzddpc(3, cost=lambda x, u: cp.sum_squares(x)).step(x)
    yield PROBLEM.tzddpc(3, recover=True, rate=[1]).step([9, 0])
    yield PROBLEM.zpc(2).step(x)
    yield tz.MinMax(
        double_integrator().model, PROBLEM.states, PROBLEM.inputs, PROBLEM.cost, 1
    ).step(x)


def test_every_step_pickles_whole():
    statuses = set()
    for step in every_kind_of_step():
        other = pickle.loads(pickle.dumps(step))
        statuses.add(other.status)
        assert repr(other) == repr(step)
        assert np.array_equal(other.nominal_inputs, step.nominal_inputs)
        assert np.array_equal(other.tube[-1].generators, step.tube[-1].generators)
    assert statuses == {"optimal", "deadline", "recovering"}


@pytest.mark.parametrize("solver", [None, "clarabel"])
def test_a_solver_that_wrongly_says_infeasible_is_not_believed(solver, monkeypatch):
    controller = PROBLEM.tzddpc(5, solver=solver)
    for backend in controller.planner.backend, controller.planner.second_opinion:
        monkeypatch.setattr(backend, "solve", lambda *_: None)
    if solver is None:
        with pytest.raises(tz.SolverError, match="calls the problem infeasible"):
            controller.step([-3, 0])
    else:
        assert controller.step([-3, 0]).u == pytest.approx(PROBLEM.tzddpc(5).step([-3, 0]).u)
    with pytest.raises(tz.InfeasibleError):
        controller.step([5, 2])
