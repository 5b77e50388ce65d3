"""Controllers of outputs with all that can be declared, and an opponent who keeps to just that."""

import copy
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rigs import record, under_feedback

import tzddpc as tz

_UNIT = tz.Limits([-1], [1])
_LAG = {"pole": 0.8, "input_terms": 2, "output_terms": 0, "every": 1}
_LEVEL = {"pole": 0.3, "input_terms": 1, "output_terms": 1, "every": 1, "delay": 0}
_PLANTS = {
    "lag": (tz.Plant([[0.8]], [[0.4]]).delayed(2), {**_LAG, "delay": 2}),
    "fixed": (tz.Plant([[0.8]], [[0.4]]).delayed(2), {**_LAG, "delay": 2, "drift": False}),
    "weather": (tz.Plant([[0.8]], [[0.4]], E=[[-0.1]]).delayed(3), {**_LAG, "every": 2}),
    "slow steps": (tz.Plant([[0.8]], [[0.4]]), {**_LAG, "delay": 0, "every": 4}),
    "coupled": (tz.Plant(np.diag([0.8, 0.7]), [[0.4, 0.1], [-0.15, 0.5]]), {**_LAG, "delay": 0}),
    "tall": (tz.Plant(np.diag([0.8, 0.7]), [[0.4], [0.3]]), {**_LAG, "delay": 0}),
    "integrator": (tz.Plant([[1.0]], [[0.1]]), {**_LEVEL, "drift": False}),
    "level": (tz.Plant([[1.0]], [[0.1]]), _LEVEL),
    "slow level": (
        tz.Plant([[1.0]], [[0.1]]),
        {**_LEVEL, "every": 2, "pole": 0.0, "input_terms": 2, "following": 1 / 16},
    ),
    "unstable": (tz.Plant([[1.03]], [[0.15]]).delayed(1), {**_LEVEL, "delay": 1}),
    "pushed": (tz.Plant(np.diag([0.8, 0.7]), [[0.4], [0.3]]), {**_LAG, "delay": 0, "every": 2}),
    "pushed and fixed": (tz.Plant([[0.8]], [[0.4]]), {**_LAG, "delay": 0, "drift": False}),
    "echo": (tz.Plant([[0.8]], [[0.4]]), _LEVEL),  # it settles, but its model has output terms
}
_UNSETTLED = ("integrator", "level", "slow level", "unstable")
NAMES = list(_PLANTS)


@cache
def modelled(name):
    """Return a plant, its sensors' noise, and its model."""
    plant, given = _PLANTS[name]
    if name in _UNSETTLED[1:]:
        y, u = under_feedback(plant, 1.0, 1.0, 800, noise=0.004)
        return plant, np.array([0.004]), tz.identify(y, u, **given)
    within = {"disturbances": _UNIT} if name == "weather" else {}
    log, noise = record(plant, 600, **within)
    return plant, noise, tz.identify(log, **given)


def declared(name, model=None, **changes):
    """Return a controller whose set-point is beyond its limits."""
    model = model or modelled(name)[2]
    p, m, q = model.signals.sizes
    options = {
        "outputs": tz.Limits([-1] * p, [1] * p),
        "inputs": tz.Limits([-1.5] * m, [1.5] * m),
        "reference": [3] * p,
        "rate": [0.8] * m if name != "coupled" else None,
    }
    if name not in _UNSETTLED:
        options |= {"load": tz.Limits([-0.1] * p, [0.25] * p), "load_rate": [0.015] * p}
    if name in (*_UNSETTLED[1:], "pushed", "pushed and fixed"):
        options |= {"input_load": tz.Limits([-0.03] * m, [0.1] * m), "input_load_rate": [0.005] * m}
    if q:
        options |= {"disturbances": _UNIT, "disturbance_rate": [0.05]}
    controller = tz.OutputController(model, **options | changes)
    controller.reset(u=np.zeros(m))
    return controller


def rewound(compiled, python, iteration_limit):
    """Return C that tests share as it was compiled from `python`, at rest."""
    # Wider limits of an earlier test would stay in its range of past inputs.
    compiled._observer = copy.copy(python.planner.design.observer)
    compiled.set_limits(python.settings.outputs, python.settings.inputs)
    compiled.goals = python.goals
    compiled.reset(np.zeros(python.settings.inputs.dim))
    compiled.iteration_limit = iteration_limit
    return compiled


def whims(controller, rng):
    """Return arguments for set-points, soft limits and prices that pull hard and in any direction.

    Output 0 has no set-point. The bands are often beyond the hard limits, and change abruptly.
    """
    p, m, _ = controller.model.signals.sizes
    lower = rng.choice([-1e9, -3, -0.5, 0.2, 0.95, 3, 1e9], (4, p))
    upper = lower + rng.choice([0, 0.3, np.inf], (4, p))
    holds = rng.choice([1, 7, 30], 4)
    bands = [tz.Limits(low, high) for low, high in zip(lower, upper, strict=True)]
    return {
        "reference": [None, *rng.choice([-3, 0.3, 3], p - 1)],
        "soft": [band for band, hold in zip(bands, holds, strict=True) for _ in range(hold)],
        "price": np.repeat(rng.choice([-1e6, -1, 0, 1e-6, 5], (4, m)), holds[::-1], axis=0),
    }


def set_whims(controller, rng):
    for name, value in whims(controller, rng).items():
        getattr(controller, f"set_{name}")(value)


class Opponent:
    """Picks the model, the surprise, the loads and d at each step, mostly at their extremes.

    It runs on `model.set`, and shares no code with the controller. Without its loads, the offset
    keeps within `roam` of `level`, which is 0 for the log's own.
    """

    def __init__(self, controller, seed, level=0.0):
        self.rng, self.model, self.level = np.random.default_rng(seed), controller.model, level
        settings, signals = controller.settings, self.model.signals
        self.p, self.m, q = signals.sizes
        self.roam = self.model.wander
        self.pushed = 0 if settings.input_load is None else self.m
        declared = [
            (settings.load, settings.load_rate, self.p, controller.every),
            # It is held for a step, so it moves by what is allowed in one sample.
            (settings.input_load, settings.input_load_rate, self.pushed, 1),
            (settings.disturbances, settings.disturbance_rate, q, controller.every),
        ]
        self.range = np.hstack(
            [np.zeros((2, n)) if at is None else at.interval_hull() for at, _, n, _ in declared]
        )
        self.rate = np.concatenate(
            [np.zeros(n) if rate is None else samples * rate for _, rate, n, samples in declared]
        )
        self.slow, self.signs = self.rng.uniform(*self.range), np.ones(self.p + len(self.rate))
        self.slow[self.p :][: self.pushed] = 0.0  # a plant that does not settle is at rest too
        y, models = np.zeros(self.p), self.model.set
        matrix, vector = self.model.memory.at_rest(signals)
        for _ in range(2):  # at rest under u = 0, where the model puts y
            x = np.concatenate([y, matrix @ np.concatenate([y, np.zeros(self.m), self.d]) + vector])
            x = np.pad(x, (0, models.n - len(x)))
            phi = x[self.p :][: len(self.model.coefficients.axes) - 1]
            y = self.model.coefficients.band(phi)[0]
            y = (signals.mean[: self.p] + signals.scale[: self.p] * y) * self.model.inputs_only
        self.x = x

    @property
    def y(self):
        return self.x[: self.p] + self.slow[: self.p] + self.level

    @property
    def d(self):
        return self.slow[self.p + self.pushed :]

    def advance(self, u, signs=None):
        """`signs`, if given, are the shares of each surprise's bound and then of each rate."""
        models, p, rng = self.model.set, self.p, self.rng
        z = np.concatenate([self.x, u + self.slow[p:][: self.m] if self.pushed else u, self.d])
        self.signs = np.where(rng.random(len(self.signs)) < 0.12, -self.signs, self.signs)
        if rng.random() < 0.1:  # all together, towards the nearer limit
            self.signs = np.resize(np.sign(self.y), len(self.signs))
        self.signs = self.signs if signs is None else signs
        self.x = models.center @ z + models.offset
        band = (
            models.noise.radius[:p] + (models.L @ models.R @ np.abs(models.Q @ z + models.q0))[:p]
        )
        surprise = self.signs[:p] * band
        if following := self.model.structure.following:
            b, most = self.x[-p:] * self.model.signals.scale[:p], self.roam
            surprise = np.clip(surprise, (-most - b) / following, (most - b) / following)
        self.x[:p] += surprise
        self.slow = np.clip(self.slow + self.signs[p:] * self.rate, *self.range)

    def wish(self, u):
        """Return an input that is often absurd, and mostly held."""
        if u is not None and self.rng.random() < 0.85:
            return u
        choices = [-1.5, 1.5, self.rng.uniform(-1, 1), np.nan, np.inf, -1e300]
        return self.rng.choice(choices, len(self.model.signals.inputs))


class Operator:
    """Runs a controller against an opponent, and does to it all that can happen in a plant.

    Each event is followed by a calm, in which each step must keep what it promises. A fault of the
    sensor that raises no alarm breaks an assumption unseen, and is given time to fade first.
    """

    FADING = 120  # steps

    def __init__(self, controller, seed):
        self.controller, self.opponent = controller, Opponent(controller, seed)
        self.rng, self.wish = self.opponent.rng, None
        self.outputs = controller.settings.outputs
        self.u, self.applied, self.rows = np.zeros(self.opponent.m), None, []
        self.excused = self.checked = 0
        self.events = [self.wild, self.biased, self.lost, self.manual, self.restarted, self.limited]
        if isinstance(controller, tz.OutputController):
            self.events += [self.new_model, self.restarted_with_a_new_model, self.resumed]
        if controller.goals.price is not None:
            self.events += [self.new_goals] * 3
        controller.reset(u=self.u)

    def run(self, events):
        """Play so many events, some of them hard on each other's heels."""
        self.calm(40)
        for _ in range(events):
            self.events[self.rng.integers(len(self.events))]()
            self.calm(self.rng.choice([0, 1, 3, 40, 150]))

    def calm(self, steps):
        promised = False
        for _ in range(steps):
            sound = not self.excused
            step = self.step()
            assert step.as_predicted or not sound, "a false alarm"
            assert step.guaranteed or not promised, "the guarantee has ended for no reason"
            promised = step.guaranteed and sound

    def step(self, fault=0.0, manual=None):
        opponent = self.opponent
        if self.rng.random() < 0.05:  # it takes turns at tracking and at guarding
            self.wish = opponent.wish(None) if self.wish is None else None
        y, d = opponent.y + fault, opponent.d if len(opponent.d) else None
        step = self.controller.step(y, d, applied=self.applied, wanted=self.wish)
        self.u, self.applied = step.u if manual is None else manual, manual
        self.rows.append((opponent.y, self.u, opponent.d))
        opponent.advance(self.u)
        if not (np.all(fault == 0) or np.isnan(fault).any()) and step.as_predicted:
            self.excused = self.FADING
        if step.guaranteed and manual is None and not self.excused:
            assert self.outputs.contains(opponent.y), "a guaranteed step has passed a limit"
            assert not hasattr(step, "tube") or step.tube[1].contains(opponent.y)
            self.checked += 1
        self.excused = max(self.excused - 1, 0)
        return step

    def wild(self):
        self.step(self.rng.choice([-1, 1]) * self.rng.choice([0.1, 0.5, 3.0, 1e9]))

    def biased(self):
        """The sensor is off for a while, and comes back at once or by degrees."""
        size, steps = self.rng.uniform(-0.5, 0.5), self.rng.choice([2, 30])
        for share in np.append(np.ones(steps), np.linspace(1, 0, self.rng.choice([1, 40]))):
            self.excused = self.FADING
            self.step(share * size)

    def lost(self):
        which = np.where(self.rng.random(self.opponent.p) < 0.7, np.nan, 0.0)
        for _ in range(self.rng.choice([1, 4, 30 if self.controller.model.inputs_only else 8])):
            self.step(which)

    def manual(self):
        u = self.rng.uniform(-1.5, 1.5, self.opponent.m)
        for _ in range(self.rng.choice([1, 5])):
            self.step(manual=u)

    def restarted(self):
        """A start in motion, from a history that is long or short, and may miss the last move."""
        rows = self.rows[-self.rng.choice([1, 10, 300]) :]
        y, u, d = (np.repeat(each, self.controller.every, 0) for each in zip(*rows, strict=True))
        if self.rng.random() < 0.5:
            u[-self.controller.every :], self.applied = self.rows[-2][1], self.u
        self.controller.reset(u, y, d if d.size else None)

    def limited(self):
        self.outputs = tz.Limits(
            [-1] * self.opponent.p, [self.rng.uniform(0.7, 1)] * self.opponent.p
        )
        self.controller.set_limits(self.outputs)

    def new_goals(self):
        set_whims(self.controller, self.rng)

    def new_model(self):
        with suppress(tz.InfeasibleError):
            self.controller.set_model(self.opponent.model)

    def restarted_with_a_new_model(self):
        self.restarted()
        self.calm(self.rng.choice([0, 2]))
        self.new_model()

    def resumed(self):
        with TemporaryDirectory() as folder:
            tz.save_controller(self.controller, path := Path(folder) / "controller.nc")
            self.controller = tz.load_controller(path, resume=True)
