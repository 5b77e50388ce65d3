"""The C of a controller of outputs does what Python does, and keeps the guarantee."""

import copy
import ctypes
import os
import warnings
from functools import cache

import numpy as np
import pytest
from opponent import Operator, Opponent, declared, modelled, rewound

import tzddpc as tz
from tzddpc import Limits
from tzddpc.maths.simulation.faults import outages

pytestmark = [pytest.mark.usefixtures("cc"), pytest.mark.filterwarnings("ignore")]
ENDURANCE = int(os.environ.get("ENDURANCE_STEPS", "2000"))
NAMES, PRECISIONS = ["fixed", "weather", "coupled", "integrator", "level"], ["double", "single"]
FLAGS = "status", "as_predicted", "d_in_range", "guaranteed", "plan_age", "extrapolating"
OPTIONS = {
    "coupled": {
        "inputs": Limits([-1.5, -1.5, -2], [1.5, 1.5, 1.2], [[1, 0], [0, 1], [1, 1]]),
        "cost": tz.Cost(np.eye(2), 0.1 * np.eye(2), input_l1=0.02),
    },
    "integrator": {"recover": False},
}


@cache
def built(name):
    return declared(name, **{"recover": True, "allow_missing": True} | OPTIONS.get(name, {}))


@cache
def _compiled(name, precision):
    return tz.compile_controller(built(name), precision)


def compiled(name, precision="double"):
    return rewound(_compiled(name, precision), built(name), iteration_limit=1000)


class Pair:
    """Python and C, which get the same readings of a plant that C controls."""

    def __init__(self, name, precision="double"):
        self.both = copy.copy(built(name)), compiled(name, precision)
        (self.plant, self.noise, model), self.rng = modelled(name), np.random.default_rng(0)
        self.p, self.m, self.q = model.signals.sizes
        self.x, self.every, self.steps = np.zeros(len(self.plant.A)), model.every, []

    def call(self, method, *arguments):
        """Return both answers, having compared the warnings."""
        answers, said = [], []
        for each in self.both:
            with warnings.catch_warnings(record=True, action="always") as caught:
                answers.append(getattr(each, method)(*arguments))
            said.append({(warning.category, str(warning.message)) for warning in caught})
        assert said[0] == said[1]
        return answers

    def measure(self):
        return self.plant.C @ self.x + 0.5 * self.noise * self.rng.uniform(-1, 1, self.p)

    def advance(self, u, d):
        for _ in range(self.every):
            self.x = self.plant.advance(self.x, u, d)

    def run(self, count, added=0.0, d=(0.0,), wanted=None, manual=None):
        d = np.reshape(d, (-1, 1)) if self.q else None
        for k in range(count):
            applied = None if manual is None or not k else [manual] * self.m
            wish = None if wanted is None else [wanted] * self.m
            theirs, ours = self.call("step", self.measure() + added, d, applied, wish)
            assert [getattr(ours, key) for key in FLAGS] == [getattr(theirs, key) for key in FLAGS]
            assert ours.reason == theirs.reason
            # The solvers may end at different places within their distance from the limits.
            assert ours.u == pytest.approx(theirs.u, abs=5e-3)
            assert ours.load == pytest.approx(theirs.load, abs=5e-3)
            assert self.both[0].alarms == self.both[1].alarms
            self.steps.append(ours)
            last = manual is None or k == count - 1
            self.advance(
                ours.u if last else np.full(self.m, manual), d if d is None else d[0].clip(-1)
            )
        return self.steps[-1]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", NAMES)
def test_it_agrees_through_all_that_can_happen_in_a_run(name, precision):
    pair = Pair(name, precision)
    p, settings = pair.p, built(name).settings
    assert pair.run(40).guaranteed
    pair.call("set_reference", np.linspace([0.5] * p, [-0.4] * p, 25))
    pair.run(30, d=[0.05, 0.15, 0.3])
    assert pair.run(2, added=np.nan).as_predicted
    pair.run(5, manual=0.1)
    assert not pair.run(1, added=1.5).as_predicted
    pair.run(20)
    pair.run(1, added=1.7e308, d=[-1.7e308])
    assert pair.run(60).guaranteed
    assert not pair.run(8, wanted=0.02).overridden
    assert pair.run(30, wanted=np.inf).overridden
    pair.run(3, wanted=np.nan)
    narrow = Limits(settings.inputs.lower, settings.inputs.upper / 2, settings.inputs.matrix)
    pair.call("set_limits", Limits([-1.3] * p, [0.5] * p), narrow)
    assert pair.run(30).guaranteed
    pair.run(30, added=0.9)
    pair.call("set_limits", Limits([0] * p, [0.001] * p))
    assert pair.run(5).status == "recovering"
    pair.call("reset")
    assert pair.run(2).status == "recovering" if settings.recover else not pair.both[1].alarms


@pytest.mark.parametrize("name", ["weather", "integrator"])
@pytest.mark.parametrize("in_c", [False, True])
def test_a_start_in_motion_agrees(name, in_c):
    pair, rows = Pair(name), []
    python, ours = pair.both
    for u in pair.rng.uniform(-0.3, 0.3, (python.model.warm_up_steps, 1)):
        rows.append((pair.measure(), np.zeros(pair.q), u))
        pair.advance(u, rows[-1][1])
    recent = [np.array(each) for each in zip(*rows, strict=True)]
    y, d, u = (np.repeat(each, pair.every, axis=0) for each in recent)
    pair.call("reset", u, y, d)
    if in_c:
        pointers = [each.ctypes.data_as(ctypes.c_void_p) for each in recent]
        assert ours.library.tzc_reset_from(ours._state, *pointers, len(rows) - 1) == -1
        assert ours.library.tzc_reset_from(ours._state, *pointers, len(rows)) == 0
    assert pair.run(25).guaranteed and not ours.alarms


def test_other_starts_agree_and_a_refused_one_counts_as_a_step():
    pair = Pair("fixed")
    for u, added in (None, 0.0), ([0], 0.8), ([9], 0.0):
        pair.call("reset", u)
        assert not pair.run(1, added).guaranteed
        pair.run(10)
    pair = Pair("integrator")
    pair.call("set_reference", [[0.1], [0.2], [0.3]])
    for each in pair.both:
        with pytest.raises(tz.InfeasibleError, match="from this start"):
            each.step([3.0])
        assert each.schedule.tolist() == [[0.2], [0.3]]
    pair.run(10)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", NAMES)
def test_an_opponent_who_picks_the_wish_and_starves_the_solver_breaks_no_limit(name, precision):
    """ENDURANCE_STEPS=100000 makes this the long run."""
    controller, nearest, stored, unsolved = compiled(name, precision), 0.0, 0, 0
    settings, wish = controller.settings, None
    for seed in range(ENDURANCE // 500):
        controller.reset(last := np.zeros(settings.inputs.dim))
        opponent, started = Opponent(controller, seed), False
        for t, starved in enumerate(outages(500, 0.1, 40, opponent.rng)):
            controller.iteration_limit = t % 4 if starved and started else 1000
            wish = opponent.wish(wish) if t % 200 > 80 else None
            step = controller.step(opponent.y, opponent.d if len(opponent.d) else None, None, wish)
            opponent.advance(step.u)
            assert step.as_predicted and settings.inputs.contains(step.u)
            assert settings.rate is None or (abs(step.u - last) <= settings.rate).all()
            assert step.guaranteed or (t < 30 and not started)
            assert settings.outputs.contains(opponent.y) or not step.guaranteed
            started, last = step.guaranteed, step.u
            nearest, stored = max(nearest, started * abs(opponent.y).max()), stored + step.fallback
            unsolved += step.status == "solver_failure" and not starved
    print(f"{ENDURANCE:,} steps, {stored:,} on the stored plan, {unsolved} unsolved unstarved")
    assert nearest > 0.85 and stored > 0.02 * ENDURANCE and unsolved < 0.005 * ENDURANCE


@pytest.mark.parametrize("name", ["fixed", "weather", "coupled", "level", "pushed"])
def test_no_sequence_of_events_makes_a_guarantee_false(name):
    checked = 0
    for seed in range(ENDURANCE // 500):
        operator = Operator(
            compiled(name, PRECISIONS[seed % 2] if name in NAMES else "double"), seed
        )
        operator.run(15)
        checked += operator.checked
    assert checked > ENDURANCE / 2


def test_the_stored_plan_is_pythons_and_a_lasting_one_is_reported(monkeypatch):
    def fail(*_):
        raise tz.SolverError("no more plans")

    pair = Pair("weather")
    pair.run(30)
    pair.call("set_reference", [-0.5])
    pair.run(1)
    pair.both[1].iteration_limit = 0
    monkeypatch.setattr("tzddpc.maths.control.outputs.solver.Solver.solve", fail)
    assert pair.run(15, d=[0.08], added=0.02).plan_age == 15
    with pytest.warns(tz.FallbackWarning, match="no new plan"):
        for _ in range(15):
            pair.both[1].step(pair.measure(), [0.08], wanted=[0])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_solve_that_is_cut_off_carries_on(precision):
    def move(limit):
        pair = Pair("coupled", precision)
        controller, steps = pair.both[1], []
        for t in range(90):
            controller.set_reference([-0.5, 0.5] if t < 20 else [3, -3])
            controller.iteration_limit = 1000 if t < 20 else limit
            steps.append(controller.step(pair.plant.C @ pair.x))
            pair.advance(steps[-1].u, None)
        return pair.x, steps[20:]

    (free, _), (x, steps) = move(1000), move(5)
    assert all(step.guaranteed and step.iterations <= 3 * 5 for step in steps)
    assert any(step.fallback for step in steps) and not steps[-1].fallback
    assert x == pytest.approx(free, abs=0.01)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_safe_wish_passes_to_the_last_bit_even_on_a_bound(precision):
    pair = Pair("fixed", precision)
    pair.call("set_limits", None, Limits([-0.1], [1 / 3]))
    for wish in 1 / 3, -0.1, 0.123:
        pair.run(5, wanted=wish)
        assert all(step.u == wish and step.guaranteed for step in pair.steps[-5:])


def test_a_slanted_equality_is_met_in_double_precision_and_refused_in_single():
    inputs = Limits([-1.5, 0], [1.5, 0], [[1, 0], [1, -2]])
    python = declared("coupled", inputs=inputs, reference=[0.5, 0.2])
    with pytest.raises(tz.InputError, match="has no width"):
        tz.compile_controller(python, "single")
    ours, plant, x = tz.compile_controller(python), modelled("coupled")[0], np.zeros(2)
    ours.reset([0, 0])
    for _ in range(30):
        step = ours.step(plant.C @ x)
        assert step.guaranteed and step.u == pytest.approx(python.step(plant.C @ x).u, abs=1e-3)
        assert abs(step.u @ [1, -2]) < 1e-8
        x = plant.advance(x, step.u)
    with pytest.raises(tz.InputError, match="allow_missing=True"):
        ours.step(np.array([np.nan, 0]))


def test_bad_arguments_change_nothing_and_new_limits_leave_the_original_alone():
    controller = compiled("weather")
    controller.step([0.0], [0])
    before = controller._bridge.memory[4:].tobytes()
    for bad in ([0, 0], [0]), ([0], None), ([0], [[0], [np.nan]]), ([0], [[0], [1]], [np.inf]):
        with pytest.raises(tz.InputError):
            controller.step(*bad)
    with pytest.raises(tz.InputError, match="built without"):
        controller.set_limits(Limits([0], [1], [[2]]))
    assert controller._bridge.memory[4:].tobytes() == before
    controller.set_limits(inputs=Limits([-7], [7]))
    assert built("weather").planner.design.observer.input_range.max() < 3
