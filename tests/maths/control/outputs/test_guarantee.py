"""The guarantee of an `OutputController`, against an opponent and against brute force."""

import copy

import numpy as np
import pytest
from hypothesis import given, strategies as st
from opponent import NAMES, Opponent, declared, modelled
from scipy.linalg import toeplitz
from scipy.optimize import linprog

import tzddpc as tz
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.outputs.tube import series
from tzddpc.maths.control.outputs.tube.slow import SlowSignal, extent

pytestmark = pytest.mark.filterwarnings("ignore:.*range of the log", "ignore:.*no new plan")


def play(controller, opponent, steps, wishes=False, lost=0.0):
    """Yield each step, and check what it promises."""
    wish, last = None, controller.snapshot()[2].u
    for _ in range(steps):
        wish = opponent.wish(wish) if wishes else None
        y = np.where(opponent.rng.random(opponent.p) < lost, np.nan, opponent.y)
        step = controller.step(y, opponent.d if len(opponent.d) else None, wanted=wish)
        opponent.advance(step.u)
        assert step.as_predicted and controller.planner.inputs.contains(step.u)
        if controller.settings.rate is not None and last is not None:
            assert (abs(step.u - last) <= controller.settings.rate).all()
        if step.guaranteed:
            assert step.tube[1].contains(opponent.y) and controller.planner.outputs.contains(
                opponent.y
            )
        last = step.u
        yield step


# These tubes allow for a d, a load at the inputs, or several samples in a step; and that of "echo"
# for a model with output terms. The opponent draws its signs at random, and seldom lines all of
# that up. The attack that is planned by linear programs, below, measures how full a tube can get.
HARD_TO_FILL = {
    "weather": 0.87,
    "slow steps": 0.91,
    "pushed": 0.87,
    "pushed and fixed": 0.86,
    "echo": 0.9,
}


@pytest.mark.parametrize("wishes", [False, True], ids=["tracking", "guarding"])
@pytest.mark.parametrize("name", NAMES)
def test_no_opponent_breaks_a_limit_and_some_come_close(name, wishes):
    controller, nearest = declared(name), 0.0
    for seed in range(2):
        controller.reset(u=0 * controller.model.signals.mean[: controller.planner.inputs.dim])
        opponent, flags = Opponent(controller, seed), []
        for step in play(controller, opponent, 150, wishes):
            flags.append(step.guaranteed)
            nearest = max(nearest, np.abs(opponent.y).max())
        assert flags == sorted(flags) and all(flags[30:])
    assert HARD_TO_FILL.get(name, 0.93) < nearest <= 1


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_plan_keeps_to_its_first_tube_for_all_time(name, monkeypatch):
    controller = declared(name)
    tube, signals = controller.planner.design.signals, controller.model.signals
    count = sum(signals.sizes[:2])

    def fail(*_):
        raise tz.SolverError("no more plans")

    for seed in range(3):
        controller.reset(u=np.zeros(signals.sizes[1]))
        opponent = Opponent(controller, seed)
        list(play(controller, opponent, 35 + seed, wishes=bool(seed)))
        y, step = opponent.y, next(play(controller, opponent, 1))
        while step.fallback:
            y, step = opponent.y, next(play(controller, opponent, 1))
        outlook, seen = step._outlook, [np.append(y, step.u)]
        w, (up, down) = np.append(outlook.moves, outlook.known), extent(tube.slow, outlook.gap)
        half = tube.radius @ (tube.spread @ np.abs(tube.terms @ w))
        with monkeypatch.context() as patch:
            patch.setattr(Solver, "solve", fail)
            y = opponent.y
            for step in play(controller, opponent, 150):
                assert step.guaranteed and step.status == "solver_failure"
                seen.append(np.append(y, step.u))
                y = opponent.y
        window = np.searchsorted(tube.starts, np.arange(len(seen)), "right") - 1
        error = (seen - signals.mean[:count]) / signals.scale[:count] - (tube.value @ w)[window]
        assert (error <= (half + up)[window] + 1e-7).all()
        assert (-error <= (half + down)[window] + 1e-7).all()


@pytest.mark.parametrize("name", ["level", "slow level", "unstable", "echo", "pushed and fixed"])
def test_the_worst_loads_and_surprises_fill_much_of_a_tube_and_no_more(name, monkeypatch):
    """The attack is planned by linear programs, from responses that are measured on the loop."""
    controller, steps = declared(name, reference=[0]), 30
    opponent = Opponent(controller, 0)
    opponent.roam = opponent.model.wander + opponent.model.noise_bound  # all that is assumed
    calm, following = np.zeros(len(opponent.signs)), controller.model.structure.following
    opponent.slow = opponent.range.mean(axis=0) * (opponent.slow == 0) + opponent.slow
    for _ in range(150):
        opponent.advance(controller.step(opponent.y).u, calm)
    first = controller.step(opponent.y)
    monkeypatch.setattr(Solver, "solve", lambda *_: None)

    def outputs(signs):
        """Return y after each step on the stored plan."""
        own, other, u, found = copy.copy(controller), copy.deepcopy(opponent), first.u, []
        for each in signs:
            other.advance(u, each)
            step = own.step(other.y)
            assert step.guaranteed and step.fallback
            u, found = step.u, [*found, other.y.item()]
        return np.array(found)

    quiet, tiny = outputs(np.zeros((steps, len(calm)))), 1e-3
    pulses = tiny * np.eye(steps, 1) * np.eye(len(calm))[:, None]
    responses = [(outputs(each) - quiet) / tiny for each in pulses]
    # The sums of the signs move the offset and the loads, which have their ranges.
    units = np.append(following * opponent.model.noise_bound, opponent.rate)
    room = np.append(opponent.roam, opponent.range[1] - opponent.slow)
    room_below = np.append(opponent.roam, opponent.slow - opponent.range[0])
    tube, signals, outlook = (
        controller.planner.design.signals,
        controller.model.signals,
        first._outlook,
    )
    w = np.append(outlook.moves, outlook.known)
    half = tube.radius @ (tube.spread @ np.abs(tube.terms @ w)) + extent(tube.slow, outlook.gap)[0]
    edges = signals.mean[0] + signals.scale[0] * (tube.value @ w + half)[:, 0]
    for last in 3, 12, steps:
        sums = np.vstack([np.tri(last), -np.tri(last)])
        signs = [
            linprog(-each[:last][::-1], unit * sums, np.repeat([up, down], last), bounds=(-1, 1)).x
            for each, unit, up, down in zip(responses, units, room, room_below, strict=True)
        ]
        reached = outputs(np.transpose(signs))[-1] - quiet[last - 1]
        allowed = edges[np.searchsorted(tube.starts, last, "right") - 1] - quiet[last - 1]
        assert 0 < reached <= allowed
    assert reached > (0.95 if name in ("level", "unstable") else 0.4) * allowed


@pytest.mark.parametrize("name", ["lag", "fixed", "coupled", "integrator"])
def test_lost_readings_break_no_promise(name):
    controller = declared(name, allow_missing=True, recover=True)
    opponent = Opponent(controller, 0)
    list(play(controller, opponent, 1))
    flags = [step.guaranteed for step in play(controller, opponent, 250, lost=0.1)]
    assert np.mean(flags) > 0.5


@pytest.mark.parametrize("name", ["lag", "weather", "fixed"])
def test_an_unknown_past_is_carried_in_the_tube(name):
    controller = declared(name, recover=True, inputs=tz.Limits([-1], [1]), rate=None)
    for seed in range(4):
        opponent = Opponent(controller, seed)
        for u in opponent.rng.choice([-1.0, 1.0], (3, 1)).repeat(6, axis=0):
            opponent.advance(u)
        controller.reset()
        flags = [step.guaranteed for step in play(controller, opponent, 70)]
        assert flags[-1] and not flags[0]


@given(st.integers(0, 999), st.floats(0.02, 3))
def test_the_bound_on_a_load_holds_the_worst_one_by_linear_programming(seed, rate):
    pulses = np.random.default_rng(seed).normal(size=12) * 0.7 ** np.arange(12)
    slow = SlowSignal.of((np.array([-1.0]), np.array([1.0])), np.array([rate]))
    bound = slow.as_load(pulses[:, None, None], 0.25)[-1].item()
    past = 60  # steps of the load before now, which its low-pass has taken in
    bar = toeplitz(np.append(0, 0.25 * 0.75 ** np.arange(past + 11)), np.zeros(past + 12))
    bar[:, 0] += 0.75 ** np.arange(past + 12)
    effect = pulses[::-1] @ (np.eye(past + 12) - bar)[past:]
    changes = np.diff(np.eye(past + 12), axis=0)
    worst = -linprog(
        -effect, np.vstack([changes, -changes]), [rate] * 2 * len(changes), bounds=(-1, 1)
    ).fun
    assert worst <= bound < 3 * worst


@given(st.integers(0, 999))
def test_series_agree_with_their_recursions(seed):
    rng = np.random.default_rng(seed)
    kernel, signal = rng.random((20, 2, 2)) / 30, rng.random((20, 2, 3))
    kernel[0], expected = 0, signal.copy()
    for t in range(20):
        expected[t] += sum(kernel[t - j] @ expected[j] for j in range(t))
    assert series.convolve(series.resolvent(kernel), signal) == pytest.approx(expected)
    pole = rng.uniform(0, 0.99)
    ages = series.fading(np.ones((1, 1)), np.array([[pole]]), 4)
    assert 1 / (1 - pole) - series.TAIL < ages.sum() == pytest.approx(1 / (1 - pole))


def test_without_feedback_the_tube_is_the_band_and_the_load():
    model = modelled("fixed")[2]
    controller = declared("fixed", reference=[0])
    step = controller.step([0.075])
    phi = controller.snapshot()[2].memory[: len(model.coefficients.axes) - 1]
    band = model.coefficients.band(phi)[1] * model.signals.scale[0]
    assert step.tube[1].radius == pytest.approx(band + 0.175, rel=1e-6)
