"""Everything that defines a controller's optimisation problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, as_count, check_choice, positive, set_fields
from tzddpc.maths.control.cost import Cost, Loss, check_cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.facets import Facets
from tzddpc.maths.sets.zonotope import check_zonotope
from tzddpc.maths.tube.tube import Tube, evaluate

MAX_ENTRIES = 40_000_000
"""The limit on (constraints + absolute values) × (variables + injections)."""

_FAR = 30.0


@dataclass(frozen=True, eq=False)
class Design:
    """A tube with its limits, the nominal model that it follows, and the problem's options."""

    tube: Tube
    nominal: Plant
    cost: Cost | Loss
    horizon: int
    indexing: str
    terminal: bool

    def __post_init__(self) -> None:
        model, N = self.tube.model, as_count(self.horizon, "horizon")
        set_fields(self, horizon=N)
        check_zonotope(self.tube.states, "states", model.n)
        check_zonotope(self.tube.inputs, "inputs", model.m)
        check_cost(self.cost, model.n, model.m)
        check_choice(self.indexing, "indexing", ("standard", "paper"))
        if not isinstance(self.terminal, bool | np.bool_):
            raise InputError(f"terminal must be True or False, but is {self.terminal!r}")
        copies = 1 if self.tube.k0 is None else 2
        rows = len(self.limits.width) + copies * (len(model.Q) + len(self.tube.loop.Q))
        entries = N**2 * rows * (model.n + model.m + copies * len(model.R))
        if entries > MAX_ENTRIES:
            raise TooLargeError(
                f"horizon {N} makes a problem of {entries:,} entries, past the limit of "
                f"{MAX_ENTRIES:,}: this model and these sets allow up to "
                f'{int(N * (MAX_ENTRIES / entries) ** 0.5)}. An "unreduced" model grows with the '
                'data; "box" and "consistent" do not'
            )

    @cached_property
    def limits(self) -> Facets:
        """The facets of Z_x, then those of Z_u, as constraints on [x; u]."""
        x, u = self.tube.states.facets(), self.tube.inputs.facets()
        normals = np.zeros((len(x.width) + len(u.width), self.tube.model.center.shape[1]))
        normals[: len(x.width), : self.tube.model.n] = x.normals
        normals[len(x.width) :, self.tube.model.n :] = u.normals
        return Facets(normals, np.append(x.middle, u.middle), np.append(x.width, u.width))

    @cached_property
    def on_state(self) -> Array:
        """Which rows of `limits` constrain the state."""
        return np.asarray(self.limits.normals[:, : self.tube.model.n].any(axis=1))

    @cached_property
    def error_normals(self) -> Array:
        """The rows of `limits` as they see the error e: through [I; K]."""
        normals, n = self.limits.normals, self.tube.model.n
        return normals[:, :n] + normals[:, n:] @ self.tube.loop.K

    @cached_property
    def units(self) -> tuple[Array, Array]:
        """The origin and the units of [x; u] in which solvers work: those of the limits.

        A limit that is far wider than the other limits let the plant use does not set the unit.
        """
        x, u, plant = self.tube.states, self.tube.inputs, self.nominal
        states, inputs = positive(x.radius), positive(u.radius)
        effect = (np.abs(plant.B) / states[:, None]).max(axis=0)
        inputs = inputs / np.maximum(1.0, inputs * effect / _FAR)
        pushes = np.column_stack([plant.B * inputs, self.tube.model.noise.generators])
        reach = np.abs(self.tube.loop.powers(len(states) + 1) @ pushes).sum(axis=(0, 2))
        states = np.where(reach > 1e-9 * states, np.minimum(states, _FAR * reach), states)
        return np.append(x.center, u.center), np.append(states, inputs)

    @cached_property
    def limit_units(self) -> tuple[Array, Array]:
        """Which rows of `limits` have no width, and the unit that each row is measured in."""
        reach = np.abs(self.limits.normals) @ self.units[1]
        flat = self.limits.width <= 1e-9 * reach
        return flat, np.where(flat, reach, self.limits.width)

    @cached_property
    def mismatch(self) -> tuple[Array, Array]:
        """M and d of the error centre's recursion c⁺ = F c + M [x̄; ū] + d."""
        model, nominal = self.tube.model, self.nominal
        drift = model.offset + model.noise.center - nominal.offset
        return model.center - np.hstack([nominal.A, nominal.B]), drift

    @property
    def first_state(self) -> int:
        """The first step whose state is constrained and costed; N steps are."""
        return int(self.indexing == "standard")

    def free_centers(self, error: Array, one: Array) -> Array:
        """Return the part of c_0, …, c_N that does not depend on the plan, as a signal."""
        powers = self.tube.loop.powers(self.horizon + 1)
        centers = powers @ error
        centers[1:] += (powers[:-1] @ self.mismatch[1]).cumsum(axis=0)[:, :, None] * one
        return centers

    def injection_bound(self, start: Array, error: Array) -> Array:
        """Return the numbers, (N, p), that replace old injections under k0."""
        one = np.ones(1)
        centers = self.free_centers(error[:, None], one)[:-1]
        return evaluate(self.tube.injection_bound(start[:, None], centers, one))

    def name_limit(self, facet: int, upper: bool) -> str:
        """Write one side of a row of `limits` as an inequality."""
        limits, n = self.limits, self.tube.model.n
        normal = limits.normals[facet]
        names = [f"x[{i}]" if i < n else f"u[{i - n}]" for i in range(len(normal))]
        terms = [names[i] if a == 1 else f"{a:.3g} {names[i]}" for i, a in enumerate(normal) if a]
        bound = limits.middle[facet] + (1 if upper else -1) * limits.width[facet]
        left = " + ".join(terms).replace("+ -", "- ")
        kind = "state" if self.on_state[facet] else "input"
        return f"{kind} limit {left} {'≤' if upper else '≥'} {bound:.6g}"

    def noise_radius(self, facet: int, steps: int) -> float:
        """Return the tube's radius along a row of `limits` if the central model were exact."""
        ahead = self.error_normals[facet] @ self.tube.loop.powers(steps)
        return float(np.abs(ahead @ self.tube.model.noise.generators).sum())

    def admissible(self, u: Array) -> Array:
        """Return u if it is in Z_u, as it is while the assumptions hold. Otherwise draw it back
        into the span of Z_u, and then towards its centre."""
        inputs, rows = self.tube.inputs, ~self.on_state
        flat, unit = (each[rows] for each in self.limit_units)
        normals = self.limits.normals[rows, self.tube.model.n :] / unit[:, None]
        away = u - inputs.center
        if (np.abs(normals @ away) <= np.where(flat, 1e-9, 1.0)).all():
            return u
        if not np.abs(away).max() < 1e150:
            return inputs.center.copy()
        away -= np.linalg.pinv(normals[flat], 1e-7) @ (normals[flat] @ away)
        over = np.abs(normals[~flat] @ away).max(initial=1.0)
        return inputs.center + away / over * (1 - 1e-12)
