"""In C: solves that are cut off, loads, wanted inputs, and single precision."""

import os
import warnings

import numpy as np
import pytest
from adversary import attack, cart
from rooms import random_options

import tzddpc as tz
from tzddpc.maths.simulation.faults import outages

pytestmark = pytest.mark.usefixtures("cc")
ENDURANCE = int(os.environ.get("ENDURANCE_STEPS", "3000"))
PLANT, CART = cart(10, [-6, 0])


@pytest.fixture(scope="module", params=["double", "single"])
def compiled(request, cc):
    return tz.compile_controller(CART, request.param)


def move(controller, limit=None, wanted=lambda t: None):
    """Rest at -6, and then head beyond the track's end. Return the last state and those steps."""
    controller.set_reference([-6, 0])
    controller.reset()
    x, steps, usual = np.array([-6.0, 0]), [], getattr(controller, "iteration_limit", None)
    for t in range(90):
        if t == 10:
            controller.set_reference([2, 0])
            controller.iteration_limit = usual if limit is None else limit
        steps.append(controller.step(x, wanted=wanted(t)))
        x = PLANT.advance(x, steps[-1].u)
    controller.iteration_limit = usual
    return x, steps[10:]


@pytest.mark.parametrize("wanted", [lambda t: None, lambda t: [1] if t % 2 and t > 10 else None])
def test_a_solve_that_is_cut_off_carries_on_even_if_two_problems_take_turns(compiled, wanted):
    assert max(step.iterations for step in move(compiled, None, wanted)[1]) > 3 * 11
    x, steps = move(compiled, 11, wanted)
    assert max(step.iterations for step in steps) == 11
    assert 0 < sum(step.fallback for step in steps) < 60
    assert all(step.guaranteed for step in steps)
    assert -0.3 < x[0] <= 0


def test_a_lasting_fallback_is_reported_once_and_when_python_would(compiled):
    with warnings.catch_warnings(record=True, action="always") as caught:

        def note(t):
            counts.append(len(caught))

        counts = []
        move(compiled, 0, note)
    assert [each.category for each in caught] == [tz.FallbackWarning]
    assert counts.index(1) == 10 + 21  # ten steps after the plan's end


def test_it_guards_as_python_does_and_a_safe_wish_passes_to_the_last_bit(compiled):
    def wanted(t):
        return [[0.05 * np.cos(t)], [np.nan], [np.inf], [-1e300]][t // 10]

    x = np.array([-6.0, 0])
    for each in compiled, CART:
        each.set_reference([2, 0])
        each.reset()
    for t in range(40):
        ours, theirs = compiled.step(x, wanted=wanted(t)), CART.step(x, wanted=wanted(t))
        assert ours.overridden == theirs.overridden
        assert ours.u == pytest.approx(theirs.u, abs=0.02)  # single precision brakes sooner
        x = PLANT.advance(x, ours.u)
    for wish in 1 / 3, -0.1, 1.0:
        compiled.reset()
        step = compiled.step([-4, 0], wanted=[wish])
        assert (step.u.tolist(), step.overridden) == ([wish], False)


def test_a_schedule_keeps_time_through_steps_without_a_plan(compiled):
    rows = np.linspace([-1, 0], [-7, 0], 9)
    compiled.reset()
    compiled.set_reference(rows[3:])
    expected = compiled.step([-4, 0]).u
    compiled.reset()
    compiled.set_reference(rows)
    for _ in range(3):
        with pytest.raises(tz.InfeasibleError):
            compiled.step([9, 0])
    assert compiled.schedule.tolist() == rows[3:].tolist()
    assert compiled.step([-4, 0]).u == pytest.approx(expected)


def test_under_a_load_it_agrees_with_python_and_reaches_a_new_set_point():
    plant, python = cart(rate=[0.05], offset_free=True)
    compiled, x = tz.compile_controller(python), np.array([-4.0, 0])
    for t in range(200):
        for each in python, compiled:
            each.set_reference([5 if t < 50 else -5, 0])
        ours, theirs = compiled.step(x), python.step(x)
        assert ours.status == theirs.status
        assert np.append(ours.u, ours.load) == pytest.approx(
            np.append(theirs.u, theirs.load), abs=2e-5
        )
        x = plant.advance(x, ours.u) + 0.045
    assert python.running.loaded
    assert x[0] == pytest.approx(-5, abs=0.01)


@pytest.mark.filterwarnings("ignore::tzddpc.FallbackWarning")
@pytest.mark.parametrize("precision", ["double", "single"])
def test_an_adversary_who_also_picks_the_wish_breaks_no_limit(precision):
    """ENDURANCE_STEPS=100000 makes this the long run."""
    length, steps, unsolved = min(ENDURANCE // 4, 5000), 0, 0
    for seed in range(1000):
        if steps >= ENDURANCE:
            break
        case = random_options(seed)
        if not case or (precision == "single" and case[0].definition.system().flat.any()):
            continue
        (python, _, x, u, _), rng = case, np.random.default_rng(seed)
        compiled = tz.compile_controller(python, precision)
        limit, starved = compiled.iteration_limit, outages(length, 0.1, 15, rng)

        def starve(t, started, compiled=compiled, limit=limit, starved=starved):
            compiled.iteration_limit = t % 4 if started and starved[t] else limit

        done = attack(compiled, python.definition, x, u, length, rng, starve)
        steps += len(done)
        unsolved += sum(
            step.status == "solver_failure" and not fault
            for step, fault in zip(done[::-1], starved[::-1], strict=False)
        )
    print(f"{steps:,} steps, {unsolved:,} of them unsolved with all iterations")
    assert steps >= ENDURANCE
    assert unsolved < 0.01 * steps


def test_single_precision_refuses_what_it_cannot_meet(tmp_path):
    model = tz.ModelSet.known(tz.Plant([[0.5]], [[1, 1]]), tz.Zonotope([0], [[0.1]]))
    limits = tz.Limits([-5], [5]), tz.Limits([-1, 0], [1, 0])
    pinned = tz.TZDDPC(model, [[0], [0]], *limits, tz.Cost([[1]]), 2)
    with pytest.raises(tz.InputError, match="has no width"):
        tz.export_controller(pinned, tmp_path, precision="single")
    with pytest.raises(tz.InputError, match='"double" or "single"'):
        tz.compile_controller(CART, "half")
    assert not list(tmp_path.iterdir())
