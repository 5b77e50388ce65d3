"""The memory that a model has when the data begin, which no log records."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.former import start_fit, started
from tzddpc.maths.identify.records import as_columns

if TYPE_CHECKING:
    from tzddpc.maths.identify.model import OutputModel

_MISMATCH = 0.25  # of the noise bound


def start_weights(model: OutputModel) -> Array:
    """Return the correction of the start for data with a row for each step, as a matrix.

    Row k p + i is what an error of 1 in output i, at step k of the warm-up, adds to φ at its end.
    """
    p, first = len(model.tube), -(-max(model.structure.delay) // model.every)
    steps = model.warm_up_steps - first
    A, weights = start_fit(model, steps)
    rows = (np.linalg.matrix_power(A, steps) @ weights / np.tile(model.signals.scale[:p], steps)).T
    return np.pad(rows, ((first * p, 0), (0, 0)))


class Band(NamedTuple):
    """Where the outputs can be, given z = [φ; 1]: at center z ± (noise + radius |axes z|)."""

    center: Array
    axes: Array
    radius: Array
    noise: Array

    @classmethod
    def of(cls, model: OutputModel) -> Band:
        """Put a model's coefficients into the log's units, with the monitor's tolerance."""
        models, p = model.coefficients, len(model.tube)
        scale = model.signals.scale[:p, None]
        center = scale * models.center
        center[:, -1] += model.signals.mean[:p]
        widths = scale * models.radius, model.set.noise.radius[:p]
        return cls(center, models.axes, *(each * (1 + 1e-6) for each in widths))

    def distance(self, memory: Array, y: Array) -> float:
        """Return how far the worst output is from its centre, over its half-width."""
        z = np.append(memory[: len(self.axes) - 1], 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            radius = self.noise + self.radius @ np.abs(self.axes @ z)
            return float(np.max(np.abs(y - self.center @ z) / radius))


def at_rest(model: OutputModel) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Return two maps at rest, as matrix and vector: [y; u; d] to the memory, and [y; d] to u.

    The second is for the central model. Of several inputs that fit, it gives that nearest to the
    data's mean.
    """
    signals, center = model.signals, model.coefficients.center
    (p, m, _), mean, scale = signals.sizes, signals.mean, signals.scale
    filters = np.eye(len(mean))[model.memory.source[: center.shape[1] - 1]]
    balance, inputs = center[:, :-1] @ filters - np.eye(p, len(mean)), np.s_[p : p + m]
    solve = -scale[inputs, None] * np.linalg.pinv(balance[:, inputs], 1e-3)
    matrix = solve @ np.delete(balance / scale, inputs, axis=1)
    vector = mean[inputs] + solve @ center[:, -1] - matrix @ np.delete(mean, inputs)
    return model.memory.at_rest(signals), (matrix, vector)


def from_history(model: OutputModel, y: Any, u: Any, d: Any) -> tuple[Array, Array, int]:
    """Return the memory after recent samples, the input in force, and the steps of doubt left."""
    p, m, q = model.signals.sizes
    if u is None or (d is None and q):
        raise InputError(f"give the recent u{' and d' * bool(q)} beside y, a row for each sample")
    y, u = as_columns(y, "y", p), as_columns(u, "u", m)
    d = u[:, :0] if d is None else as_columns(d, "d", q)
    if not len(u) == len(d) > 0 or len(y) - len(u) not in (0, 1):
        raise InputError("the recent y, u and d must have the same number of rows, one a sample")
    y = y[: len(u)]  # a further row is the measurement that the next step gets
    if len(u) >= model.warm_up:
        return _memory_after(model, y, u, d), u[-1], 0
    if np.ptp(u, axis=0).any() or (np.ptp(y, axis=0) > 2 * model.tube).any():
        raise InputError(
            f"the plant is not at rest, so the model needs its last {model.warm_up} samples, and "
            f"has {len(u)}. Give more, or hold the input until the plant rests"
        )
    matrix, vector = model.memory.at_rest(model.signals)
    unsure = -(-(model.warm_up - len(u)) // model.every)  # so few samples do not show the rest
    return matrix @ np.concatenate([y.mean(axis=0), u[-1], d.mean(axis=0)]) + vector, u[-1], unsure


def _memory_after(model: OutputModel, y: Array, u: Array, d: Array) -> Array:
    """Return the memory one sample after the last of these rows, whose u and d have acted."""
    structure, (p, m, _), count = model.structure, model.signals.sizes, len(y)
    every, slots = structure.every, structure.slots(m)
    # The inputs that wait out their delay are followed to the end, with nothing new after them.
    ahead = max(slots) + structure.filters + 1
    later = [np.pad(each, ((0, ahead * every), (0, 0)), mode="edge") for each in (y, u, d)]
    stretch = Trajectory(np.vstack([later[0], y[-1]]), *later[1:])
    times = np.arange(count % every, len(stretch.x), every)
    regressors = started(model, stretch, times)[-ahead - 1 :]
    driving = (np.hstack([u, d]) - model.signals.mean[p:]) / model.signals.scale[p:]
    waiting = [driving[count - every * np.arange(1, k + 1), i] for i, k in enumerate(slots)]
    memory = np.concatenate([regressors[0], *waiting])
    if every == 1 or not any(slots[:m]):
        return memory
    # An input that changed within a step does not fit its slot: match its effect instead.
    rows, models = model.memory.rows, model.coefficients
    A, weights = rows[:, p : p + len(memory)], models.center[:, :-1] / models.noise[:, None]
    drive = np.delete(rows, np.s_[p : p + len(memory)], axis=1) @ np.hstack([y, u, d])[-1]
    path = [memory]
    for _ in range(ahead):
        path.append(A @ path[-1] + drive + model.memory.offset)
    errors = ((regressors - np.array(path)[:, : regressors.shape[1]]) @ weights.T)[1:].ravel()
    padded = np.pad(weights, ((0, 0), (0, sum(slots))))
    effect = np.vstack(_powers(padded @ A, A, ahead))
    change = np.linalg.lstsq(effect, errors, rcond=1e-6)[0]
    if np.abs(errors - effect @ change).max() > _MISMATCH:
        raise InputError(
            "the recent inputs change within the controller's steps while they wait out their "
            f"delay: hold them for the last {every * max(slots)} samples before starting"
        )
    return memory + change


def _powers(first: Array, A: Array, count: int) -> list[Array]:
    """Return first · A^j for j < count."""
    found = [first]
    while len(found) < count:
        found.append(found[-1] @ A)
    return found
