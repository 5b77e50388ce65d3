"""Where a model set and its limits meet: one state, rows over z, and one origin and unit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import EPS, Array, as_bounds
from tzddpc.maths.model.memory import embed
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.model.units import frame
from tzddpc.maths.sets.limits import Limits, as_limits, is_bounded
from tzddpc.maths.sets.zonotope import Zonotope

STATE, INPUT, RATE = range(3)
_NONE = 1e300
_FLAT = 1e-9  # a limit this much narrower than the units is an equality
_COVERED = 1e-12  # rounding below this share of a unit is left to the solvers' back-off


@dataclass(frozen=True, eq=False)
class Sides:
    """The bounds that are present, each as sign · normals[row] z ≤ bound.

    `unit` is what a side is measured in. `rounding` bounds the error, in that unit, of taking it
    about the origin. A `flat` side belongs to an equality.
    """

    row: Array
    sign: Array
    bound: Array
    unit: Array
    rounding: Array
    flat: Array

    @property
    def tolerance(self) -> Array:
        """By how much an equality may be missed."""
        return self.flat * (_FLAT + self.rounding)


class System:
    """A model set whose state has a memory, and its limits as rows over z = [state; u].

    The state is [x; d; the last input]. A measured disturbance is a state that no input moves,
    d⁺ = middle + noise, where that noise spans its whole range. The last input is there if a
    change of input is limited or weighed, so that the change is a row over z.

    Attributes
    ----------
    given, model : ModelSet
        The user's set, and the set with the memory.
    into : array
        Picks the user's [x; u; d] from z.
    normals, lower, upper, kind : arrays
        The limits, and whether each is on the STATE, the INPUT or its RATE.
    origin, unit, span : arrays over z
        From `frame`. Solvers work in the first two, and so see numbers near 1.
    """

    def __init__(
        self,
        model: ModelSet,
        states: Limits | Zonotope,
        inputs: Limits | Zonotope,
        rate: Any = None,
        disturbances: Limits | Zonotope | None = None,
        *,
        remembers: bool = False,
        guess: Array | None = None,
    ) -> None:
        """`remembers` keeps the last input without a rate limit; `guess` is a likely x."""
        check_model(model)
        self.given = model
        n = model.n
        m = model.m
        self.states = as_limits(states, "states", n)
        self.inputs = as_limits(inputs, "inputs", m)
        self.rate = as_rate(rate, m)
        self.disturbances = _as_range(disturbances, model.q)
        self.remembers = remembers or self.rate is not None
        self.size = n + model.q + m * self.remembers
        self.d = slice(n, n + model.q)
        self.last = slice(n + model.q, self.size)
        self.u = slice(self.size, None)
        z = np.eye(self.size + m)
        self.into = np.concatenate([z[:n], z[self.u], z[self.d]])

        sets = [self.states, self.inputs, *filter(None, [self.disturbances])]
        lower, upper = np.concatenate([each.interval_hull() for each in sets], axis=1)
        likely = np.zeros(len(lower))
        likely[:n] = 0.0 if guess is None else guess
        order = [*range(n), *range(n + m, len(lower)), *[*range(n, n + m)] * (1 + self.remembers)]
        self.origin, self.unit, self.span = (
            each[order] for each in frame(model, lower, upper, likely)
        )
        self.hull = lower[order], upper[order]
        self.model = self._cover_rounding(self._with_memory())
        self._stack_rows(z)

    def gain(self, K: Array, feedforward: Array | None = None) -> Array:
        """Return the gain on the whole state. Nothing is fed back from the last input."""
        whole = np.zeros((self.given.m, self.size))
        whole[:, : self.given.n] = K
        if feedforward is not None:
            whole[:, self.d] = feedforward
        return whole

    def on_error(self, K: Array) -> Array:
        """Return the rows of the limits as they see the error e: through [I; K]."""
        return self.normals[:, : self.size] + self.normals[:, self.u] @ K

    @cached_property
    def half_width(self) -> Array:
        """Half the distance between each row's bounds; infinite if one is absent."""
        return self.upper / 2 - self.lower / 2

    @cached_property
    def flat(self) -> Array:
        """Which rows are equalities."""
        return self.half_width <= _FLAT * (np.abs(self.normals) @ self.unit)

    @cached_property
    def sides(self) -> Sides:
        """The upper bounds, and then the lower ones."""
        bounds = np.array([self.upper, -self.lower])
        side, row = np.nonzero(bounds < np.inf)
        sign = 1.0 - 2 * side
        bound = bounds[side, row]
        size = np.abs(self.normals[row])
        reach = size @ self.unit
        distance = np.abs(bound - sign * (self.normals[row] @ self.origin))
        flat = self.flat[row]
        unit = np.where(flat, reach, np.minimum(self.half_width[row], np.maximum(reach, distance)))
        return Sides(row, sign, bound, unit, 8 * EPS * (size @ np.abs(self.origin)) / unit, flat)

    @cached_property
    def free_inputs(self) -> Array:
        """A basis, (m, m'), of the directions in which the input may move."""
        pinned = self.normals[self.flat & (self.kind != STATE), self.u] * self.unit[self.u]
        touched = pinned.any(axis=0)
        basis = np.eye(len(touched))[:, ~touched]
        if np.count_nonzero(pinned, axis=1).max(initial=0) > 1:
            _, values, axes = np.linalg.svd(
                pinned[:, touched] / np.abs(pinned).max(axis=1)[:, None]
            )
            tied = axes[(values > _FLAT).sum() :].T
            basis = np.hstack([basis, np.eye(len(touched))[:, touched] @ tied])
        return basis * self.unit[self.u, None]

    @cached_property
    def steady_states(self) -> tuple[Array, Array, Array]:
        """z, V and D such that z + V v + D w, for any v, is steady under a further constant w.

        That is for the central model, with the noise at its centre. In units, the columns of V are
        orthonormal, and z and D w are orthogonal to them about the origin.
        """
        model = self.model
        unit = self.unit
        n = self.size
        left, values, right = np.linalg.svd(
            (np.eye(n, len(unit)) - model.center) * unit / unit[:n, None]
        )
        values = np.where(values > 1e-15 * values[0], values, np.inf)
        D = unit[:, None] * (right[:n].T / values) @ left.T / unit[:n]
        drift = model.center @ self.origin + model.offset + model.noise.center - self.origin[:n]
        return self.origin + D @ drift, right[n:].T * unit[:, None], D

    def name_side(self, side: int) -> str:
        """Write one bound as an inequality."""
        sides = self.sides
        n = self.given.n
        row = sides.row[side]
        sign = sides.sign[side]
        normal = self.normals[row]
        kind = self.kind[row]
        names = [f"x[{i}]" if i < n else f"u[{i - self.size}]" for i in range(len(normal))]
        if kind == RATE:
            left = f"change of {names[normal.argmax()]}"
        else:
            terms = [
                names[i] if a == 1 else f"{a:.3g} {names[i]}" for i, a in enumerate(normal) if a
            ]
            left = " + ".join(terms).replace("+ -", "- ")
        relation = f"{'≤' if sign > 0 else '≥'} {sign * sides.bound[side] + 0.0:.9g}"
        return f"{('state', 'input', 'rate')[kind]} limit {left} {relation}"

    def _with_memory(self) -> ModelSet:
        model = self.given
        n = self.given.n
        if self.size == n:
            return model
        known = np.zeros((self.size, self.size + model.m + 1))
        spread = np.zeros((self.size, model.q))
        lower, upper = self.hull[0][self.d], self.hull[1][self.d]
        known[self.d, -1] = lower / 2 + upper / 2
        spread[self.d] = np.diag(upper / 2 - lower / 2)
        if self.remembers:
            known[self.last, self.size : -1] = np.eye(model.m)
        noise = model.noise.product(Zonotope(np.zeros(self.size - n), spread[n:]))
        return embed(model, self.into, known[n:], noise)

    def _cover_rounding(self, model: ModelSet) -> ModelSet:
        """Far from zero, the dynamics are only known to their rounding. Count that as noise."""
        size = np.abs(self.origin)
        n = self.size
        terms = np.abs(model.center) @ size + np.abs(model.offset) + size[:n]
        terms += np.abs(model.L) @ (model.R @ (np.abs(model.Q) @ size + np.abs(model.q0)))
        rounding = 8 * EPS * terms
        if not (matters := rounding > _COVERED * self.unit[:n]).any():
            return model
        return replace(
            model, noise=model.noise + Zonotope(np.zeros(n), np.diag(rounding)[:, matters])
        )

    def _stack_rows(self, z: Array) -> None:
        states = self.states
        inputs = self.inputs
        if not len(inputs.matrix) + len(states.matrix):  # so that there always is a row
            states = Limits(None, [_NONE], z[:1, : self.given.n])
        parts = [
            (states.matrix @ z[: self.given.n], states.lower, states.upper),
            (inputs.matrix @ z[self.u], inputs.lower, inputs.upper),
        ]
        if self.rate is not None:
            limited = np.isfinite(self.rate)
            parts.append(
                ((z[self.u] - z[self.last])[limited], -self.rate[limited], self.rate[limited])
            )
        self.normals, self.lower, self.upper = map(np.concatenate, zip(*parts, strict=True))
        self.kind = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])


def as_rate(value: Any, m: int) -> Array | None:
    """Return the largest change of each input, or None if none is limited."""
    if value is None:
        return None
    rate = as_bounds(value, "rate (the largest change of each input in one step)", m, np.inf)
    if (rate < 0).any():
        raise InputError(f"rate is the size of a change, and must not be negative: {rate.tolist()}")
    return rate if np.isfinite(rate).any() else None


def _as_range(disturbances: Limits | Zonotope | None, q: int) -> Limits | None:
    if disturbances is None and q:
        raise InputError(
            f"the model has {q} measured disturbances: give disturbances=Limits(lower, upper), the "
            "range that they stay within"
        )
    if disturbances is None:
        return None
    if not q:
        raise InputError(
            "the model has no measured disturbances: learn it from Trajectory(x, u, d), or leave "
            "disturbances out"
        )
    if not is_bounded(limits := as_limits(disturbances, "disturbances", q)):
        raise InputError(
            "disturbances must be bounded on every side, as the tube covers their whole range"
        )
    return limits
