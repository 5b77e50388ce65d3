"""Controllers of outputs with all that can be declared, and an opponent who keeps to just that."""

from functools import cache

import numpy as np
from rigs import record

import tzddpc as tz

_UNIT = tz.Limits([-1], [1])
_LAG = {"pole": 0.8, "input_terms": 2, "output_terms": 0, "every": 1}
_PLANTS = {
    "lag": (tz.Plant([[0.8]], [[0.4]]).delayed(2), {**_LAG, "delay": 2}),
    "fixed": (tz.Plant([[0.8]], [[0.4]]).delayed(2), {**_LAG, "delay": 2, "drift": False}),
    "weather": (tz.Plant([[0.8]], [[0.4]], E=[[-0.1]]).delayed(3), {**_LAG, "every": 2}),
    "slow steps": (tz.Plant([[0.8]], [[0.4]]), {**_LAG, "delay": 0, "every": 4}),
    "coupled": (tz.Plant(np.diag([0.8, 0.7]), [[0.4, 0.1], [-0.15, 0.5]]), {**_LAG, "delay": 0}),
    "tall": (tz.Plant(np.diag([0.8, 0.7]), [[0.4], [0.3]]), {**_LAG, "delay": 0}),
    "integrator": (
        tz.Plant([[1.0]], [[0.1]]),
        {"pole": 0.3, "input_terms": 1, "output_terms": 1, "every": 1, "delay": 0, "drift": False},
    ),
}
NAMES = list(_PLANTS)


@cache
def modelled(name):
    """Return a plant, its sensors' noise, and its model."""
    plant, given = _PLANTS[name]
    within = {"disturbances": _UNIT} if name == "weather" else {}
    log, noise = record(plant, 600, **within)
    return plant, noise, tz.identify(log, **given)


def declared(name, **changes):
    """Return a controller whose set-point is beyond its limits."""
    model = modelled(name)[2]
    p, m, q = model.signals.sizes
    options = {
        "outputs": tz.Limits([-1] * p, [1] * p),
        "inputs": tz.Limits([-1.5] * m, [1.5] * m),
        "reference": [3] * p,
        "rate": [0.8] * m if name != "coupled" else None,
    }
    if model.inputs_only:
        options |= {"load": tz.Limits([-0.1] * p, [0.25] * p), "load_rate": [0.015] * p}
    if q:
        options |= {"disturbances": _UNIT, "disturbance_rate": [0.05]}
    controller = tz.OutputController(model, **options | changes)
    controller.reset(u=np.zeros(m))
    return controller


class Opponent:
    """Picks the model, the surprise, the load and d at each step, mostly at their extremes.

    It runs on `model.set`, and shares no code with the controller.
    """

    def __init__(self, controller, seed):
        self.rng, self.model, settings = (
            np.random.default_rng(seed),
            controller.model,
            controller.settings,
        )
        (self.p, m, q), signals, every = (
            self.model.signals.sizes,
            self.model.signals,
            controller.every,
        )
        none = np.zeros((2, self.p))
        self.range = np.hstack(
            [
                none if settings.load is None else settings.load.interval_hull(),
                settings.disturbances.interval_hull() if q else none[:, :0],
            ]
        )
        rates = settings.load_rate, settings.disturbance_rate if q else np.empty(0)
        self.rate = every * np.concatenate([none[0] if each is None else each for each in rates])
        self.slow, self.signs = self.rng.uniform(*self.range), np.ones(2 * self.p + q)
        y, models = np.zeros(self.p), self.model.set
        matrix, vector = self.model.memory.at_rest(signals)
        for _ in range(2):  # at rest under u = 0, where the model puts y
            x = np.concatenate([y, matrix @ np.concatenate([y, np.zeros(m), self.d]) + vector])
            x = np.pad(x, (0, models.n - len(x)))
            y = self.model.coefficients.band(x[self.p :][: len(self.model.coefficients.axes) - 1])[
                0
            ]
            y = (signals.mean[: self.p] + signals.scale[: self.p] * y) * self.model.inputs_only
        self.x = x

    @property
    def y(self):
        return self.x[: self.p] + self.slow[: self.p]

    @property
    def d(self):
        return self.slow[self.p :]

    def advance(self, u):
        models, p, rng = self.model.set, self.p, self.rng
        z = np.concatenate([self.x, u, self.d])
        self.signs = np.where(rng.random(len(self.signs)) < 0.12, -self.signs, self.signs)
        if rng.random() < 0.1:  # all together, towards the nearer limit
            self.signs = np.resize(np.sign(self.y), len(self.signs))
        self.x = models.center @ z + models.offset
        band = (
            models.noise.radius[:p] + (models.L @ models.R @ np.abs(models.Q @ z + models.q0))[:p]
        )
        surprise = self.signs[:p] * band
        if self.model.structure.drift:
            b, most = self.x[-p:] * self.model.signals.scale[:p], self.model.wander
            surprise = np.clip(surprise, 4 * (-most - b), 4 * (most - b))
        self.x[:p] += surprise
        self.slow = np.clip(self.slow + self.signs[p:] * self.rate, *self.range)

    def wish(self, u):
        """Return an input that is often absurd, and mostly held."""
        if u is not None and self.rng.random() < 0.85:
            return u
        choices = [-1.5, 1.5, self.rng.uniform(-1, 1), np.nan, np.inf, -1e300]
        return self.rng.choice(choices, len(self.model.signals.inputs))
