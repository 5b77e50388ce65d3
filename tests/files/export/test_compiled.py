"""The C does what the Python controller does, and keeps the guarantee."""

import copy
import os
import pickle
import shlex
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from problems import double_integrator, methods, outcome, random_problem, seeds
from rooms import Room, random_options

import tzddpc as tz
from tzddpc.maths.control.states.planner import Planner
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.simulation.disturbance import measured_source, noise_source
from tzddpc.maths.simulation.faults import faulty_solvers, outages

pytestmark = [pytest.mark.usefixtures("cc"), pytest.mark.filterwarnings("ignore")]
few = settings(max_examples=settings().max_examples // 3)  # each example compiles
P = double_integrator("consistent", sampling="uniform", noise_scale=0.5)
ENDURANCE = int(os.environ.get("ENDURANCE_STEPS", "60000"))


def answer(controller, *arguments):
    try:
        return controller.step(*arguments)
    except (tz.InfeasibleError, tz.SolverError):
        return None


def assert_same(ours, theirs, tolerance):
    assert (ours is None) == (theirs is None)
    if ours is not None:
        flags = ("as_predicted", "d_in_range", "guaranteed", "fallback", "plan_age")
        assert [getattr(ours, key) for key in flags] == [getattr(theirs, key) for key in flags]
        assert (ours.status == "recovering") == (theirs.status == "recovering")
        assert ours.u == pytest.approx(theirs.u, abs=tolerance)


@few
@given(seeds)
def test_with_random_options_the_inputs_agree_on_plans_fallbacks_and_manual_steps(seed):
    assume(case := random_options(seed, unique=True))
    (python, plant, x, u0, references), rng = case, np.random.default_rng(seed)
    compiled, model, applied = tz.compile_controller(python), python.definition.model, None
    limit = compiled.iteration_limit
    for each in python, compiled:
        each.reset(u0)
    with faulty_solvers(python) as faults:
        for t, w in enumerate(model.noise.sample_vertices(70, rng)):
            if t % 20 == 10:
                for each in python, compiled:
                    each.set_reference(references[50 * (1 + t // 20)])
            failing = 22 <= t < 34 and python.running.plan is not None
            faults.kind, compiled.iteration_limit = ("crash", 0) if failing else (None, limit)
            d = rng.uniform(-0.3, 0.3, model.q) if model.q else None
            theirs = answer(python, x, d, applied)
            assert_same(answer(compiled, x, d, applied), theirs, 2e-5)
            if theirs is None:
                return
            applied = 0.9 * theirs.u if 55 <= t < 58 else None
            x = plant.advance(x, theirs.u if applied is None else applied, d) + w


@few
@given(
    seeds,
    methods,
    st.sampled_from([None, 1]),
    st.sampled_from(["standard", "paper"]),
    st.booleans(),
)
def test_where_the_optimum_is_not_unique_the_plan_passes_pythons_check_at_the_same_cost(
    seed, method, k0, indexing, off_center
):
    problem = random_problem(seed, method, m=2)
    Q = np.diag(np.eye(problem.model.n)[0]) * (seed % 4 > 0)
    nominal = problem.model.sample(1, seed)[0] if off_center else None
    cost = tz.Cost(Q, input_l1=0.05 * (seed % 2 == 0), reference=problem.cost.reference)
    python = problem.tzddpc(4, cost=cost, k0=k0, indexing=indexing, nominal=nominal)
    compiled, planner, x = (
        tz.compile_controller(python),
        Planner(Design.of(python.definition)),
        problem.x0,
    )
    theirs, ours = outcome(python, x), outcome(compiled, x)
    assert (ours is None) == (theirs is None)
    if ours is not None:
        theta = planner.design.parameters(x, 0 * x, 0 * x, python.schedule)
        checked = planner.check(compiled.decisions(8), theta, planner.program.room(theta))
        assert checked.cost() == pytest.approx(theirs.cost, rel=1e-6, abs=1e-6)


def test_under_an_adversary_and_a_starved_solver_no_limit_breaks_and_no_input_is_missing():
    """ENDURANCE_STEPS=1000000 makes this the long run."""
    length, done, fallbacks = min(ENDURANCE // 8, 25_000), 0, 0
    for seed in range(1000):
        if done >= ENDURANCE:
            break
        if not (case := random_options(seed)):
            continue
        (python, plant, x, u, references), rng = case, np.random.default_rng(seed)
        given_, compiled = python.definition, tz.compile_controller(python)
        system, limit, d = given_.system(), compiled.iteration_limit, np.zeros(given_.model.q)
        pick_w = noise_source(given_.model.noise, "adversarial", system, length, rng)
        pick_d = d.size and measured_source(
            given_.disturbances, plant.E, "adversarial", system, length, rng
        )
        starved, aims = outages(length, 0.2, 3 * given_.horizon, rng), list(references.values())
        compiled.reset(u)
        u0, states, steps = u, [x], []
        for t in range(length):
            if t % 100 == 50:
                compiled.set_reference(aims[t // 100 % len(aims)])
            started = bool(steps) and steps[-1].guaranteed
            compiled.iteration_limit = t % 4 if starved[t] and started else limit
            if pick_d:
                d = pick_d(t, plant.advance(x, np.zeros(given_.model.m) if u is None else u, 0 * d))
            if (step := answer(compiled, x, d)) is None:
                break
            ahead, u = plant.advance(x, step.u, d), step.u
            states.append(x := ahead + pick_w(t, ahead))
            steps.append(step)
        guaranteed = np.array([step.guaranteed for step in steps])
        if not guaranteed.any():
            continue
        run = tz.Simulation(
            np.array(states), np.array([step.u for step in steps]), *[None] * 5, u0=u0
        )
        broken, start = run.breaches(given_.states, given_.inputs, given_.rate), guaranteed.argmax()
        assert len(steps) == length
        assert guaranteed[start:].all()
        assert not (broken[0, start:].any() or broken[1:].any())
        done, fallbacks = done + length - start, fallbacks + sum(step.fallback for step in steps)
    print(f"{done:,} steps, {fallbacks:,} of them on the stored plan")
    assert done >= ENDURANCE
    assert fallbacks > 0.03 * done


def test_far_from_the_origin_and_beside_a_huge_bound_it_agrees_and_keeps_the_last_bit():
    origin, plant = np.array([101325.0, 0]), tz.Plant(P.plant.A, P.plant.B, -300 * P.plant.B[:, 0])
    states, inputs = tz.Limits([-1e30, -2], [origin[0], 2]), tz.Limits([299.1], [300.7])
    cost = tz.Cost(np.eye(2), reference=origin + 5, rate=[[0.1]])
    python = tz.TZDDPC(
        tz.ModelSet.known(plant, P.model.noise),
        P.K,
        states,
        inputs,
        cost,
        6,
        terminal=True,
        rate=[0.9],
    )
    compiled, x, u = tz.compile_controller(python), origin - [9, 0], []
    for w in P.model.noise.sample_vertices(40):
        assert_same(step := compiled.step(x), python.step(x), 2e-5)
        u.append(step.u)
        x = plant.advance(x, step.u) + w
    assert all(map(inputs.contains, u))
    assert np.abs(np.diff(u, axis=0)).max() <= 0.9


@pytest.mark.parametrize("matrix", [None, [[1, 1], [1, -2]]])
@pytest.mark.parametrize("recover", [False, True])
def test_input_and_rate_limits_hold_whatever_is_measured(matrix, recover, cc, monkeypatch):
    monkeypatch.setenv("CC", shlex.join(cc))  # these solves are long enough to optimise for
    plant, noise = tz.Plant(0.9 * np.eye(2), np.eye(2)), tz.Zonotope([0, 0], 0.01 * np.eye(2))
    inputs, cost = tz.Limits([-1, -1], [1, 1], matrix), tz.Cost(np.eye(2))
    python = tz.TZDDPC(
        tz.ModelSet.known(plant, noise),
        -0.5 * np.eye(2),
        noise.enlarge(300),
        inputs,
        cost,
        5,
        terminal=True,
        rate=[0.1, 0.3],
        recover=recover,
    )
    compiled, rng = tz.compile_controller(python), np.random.default_rng(0)
    u = [compiled.step([0, 0]).u]
    u += [
        compiled.step(rng.uniform(-1, 1, 2) * 10.0 ** rng.choice([0, 1, 9, 308])).u
        for _ in range(500)
    ]
    assert all(map(inputs.contains, u))
    assert (np.abs(np.diff(u, axis=0)) <= [0.1, 0.3]).all()
    assert compiled.step([0, 0], applied=[0, 0]).status == "optimal"


def test_the_monitor_draws_the_same_line_and_bad_values_spoil_nothing():
    room = Room()
    python, x = room.controller(5), np.array([21.0, 20.0])
    compiled = tz.compile_controller(python)
    predicted = python.step(x, [5]).tube[1]
    for factor, corner in (0.999, 0), (1.001, 0), (0.999, 3), (1.001, 3):
        compiled.reset()
        compiled.step(x, [5])
        before = compiled._bridge.memory[4:].tobytes()
        for bad in (
            (np.array([np.nan, 20]), [5]),
            (np.array([21, np.inf]), [5]),
            (x, [np.nan]),
            (x, None),
            ([1], [5]),
        ):
            with pytest.raises(tz.InputError):
                compiled.step(*bad)
        assert compiled._bridge.memory[4:].tobytes() == before
        assert compiled.step(predicted.enlarge(factor).polygon()[corner], [5]).as_predicted == (
            factor < 1
        )
    compiled.reset()
    with pytest.warns(tz.AssumptionWarning, match="outside its stated range"):
        assert not compiled.step(x, [10.001]).d_in_range
    for clone in copy.copy, pickle.dumps:
        with pytest.raises(tz.InputError, match="compile it again"):
            clone(compiled)


def test_what_c_cannot_run_is_refused():
    with pytest.raises(tz.InputError, match="function cannot become C"):
        tz.compile_controller(P.tzddpc(3, cost=lambda x, u: cp.sum_squares(x)))
    with pytest.raises(tz.TooLargeError, match="300 variables"):
        tz.compile_controller(P.tzddpc(300, k0=1))
    with pytest.raises(tz.InputError, match="this is a MinMax"):
        tz.compile_controller(
            tz.MinMax(replace(P.model, R=0 * P.model.R), P.states, P.inputs, P.cost, 1)
        )
