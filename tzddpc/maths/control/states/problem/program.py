"""A controller's optimisation problem, written once for every solver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.objective import FAINT, Objective
from tzddpc.maths.control.states.problem.plan_maps import PlanMaps
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.control.states.problem.wish import wish_terms
from tzddpc.maths.tube.system import RATE, STATE
from tzddpc.maths.tube.tube import Terms

MAX_ENTRIES = 40_000_000
"""The limit on (constraints + absolute values) × (variables + injections)."""
BACKOFF = 1e-9
"""Solvers aim this share of a limit inside it, times one more than the steps ahead."""
_NEGLIGIBLE = BACKOFF / 100

STAGE, TERMINAL, TAIL = range(3)
"""The kinds of row: a limit within the horizon, a limit after it, and a row that is of no limit."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints H w + P b + noise ≤ 0, labelled by kind, the limit's side and the step ahead."""

    H: Array
    P: Array
    noise: Array
    kind: Array
    side: Array
    step: Array

    @staticmethod
    def stack(parts: list["Rows"]) -> "Rows":
        """Put several groups of rows one below the other."""
        if len(parts) == 1:
            return parts[0]
        return Rows(
            **{
                name: np.concatenate([vars(part)[name] for part in parts])
                for name in vars(parts[0])
            }
        )


class ExactTerms(NamedTuple):
    """Every absolute value |S w| that a decision enters, and its weights in rows and cost."""

    S: Array
    weights: Array
    linear: Array


class Program:
    """Minimise ‖C w‖² + l·a subject to E w = 0 and H w + P B a ≤ room(θ), with a = |S w|.

    See `PlanMaps` for w = [y; θ] and E. Every matrix is constant, and P, B and l are non-negative,
    so the problem is convex and only its right-hand side changes from step to step. Each row is
    scaled by its limit, and the cost by `cost_unit`.

    B a are the *injections*: how much the models' uncertainty adds to the error at each step. P
    carries them to the limits. Solvers are not shown the smallest terms, but the check has them
    all, in `exact`.
    """

    def __init__(self, design: Design) -> None:
        _check_size(design)
        self.design = design
        self.signals = PlanMaps(design)
        S, B = self._injections()
        self.rows = self._constraints(len(B))
        if not (np.isfinite(self.rows.P).all() and np.isfinite(S).all()):
            raise InputError(
                f"the tube overflows within {design.horizon} steps: use a stabilising gain"
            )
        self.objective = Objective(design, self.signals)
        self._scale(*self._cost(S, B))
        self._back_off()

    def room(self, theta: Array) -> Array:
        """Return the right-hand side for the parameters θ."""
        return self._room.dot(np.abs(self._fixed.dot(theta)))

    def unscaled(self) -> tuple[Array, Array, Array, Array]:
        """Return C, S, B and l with every term, in the user's units. They go with `rows.P`."""
        return self._cost(*self._injections())

    def weights(self, rows: Array) -> Array:
        """Return these rows of P B."""
        return self.exact.weights[rows].compress(self._chosen, 1) * self._sizes

    @property
    def constant_room(self) -> Array:
        """The right-hand side, less the part that absolute values of θ take."""
        return self._room[:, -1]

    def _injections(self) -> tuple[Array, Array]:
        """Return S and B of b = B |S w|: the plan's injections, their bounds under k0, and the
        terminal set's s, α and |ξ|."""
        design = self.design
        signals = self.signals
        tube = design.tube
        N = design.horizon
        groups = [tube.injection(signals.nominal[:N], signals.centers[:N], signals.one)]
        if tube.k0 is not None:
            groups.append(
                tube.injection_bound(signals.states[0], signals.free_centers[:N], signals.one)
            )
        if design.terminal:
            at_rest = tube.injection(signals.steady[None], signals.centers[:1], signals.one)[:1]
            gap = signals.states[N] + signals.centers[N] - signals.steady[: tube.model.n]
            if design.loaded:
                gap = np.vstack([gap - design.loads[1] @ signals.shares, signals.shares])
            groups.append(at_rest)
            groups.append([(np.eye(len(gap)), gap[None])])
        return _flatten(groups)

    def _constraints(self, size: int) -> Rows:
        """Return the rows, for `size` injections."""
        parts = [self._stage_rows(size)]
        k0 = self.design.tube.k0
        if k0 is not None and self.signals.off_center:
            parts.append(self._tail_rows(size, k0))
        if self.design.terminal:
            parts.append(self._terminal_rows(size))
        if len(self.signals.shares):
            parts.append(self._share_rows(size))
        return Rows.stack(parts)

    def _stage_rows(self, size: int) -> Rows:
        """The tube, and K times the tube, keep the limits at each step that is constrained."""
        design = self.design
        system = design.system
        N = design.horizon

        # Each side of a limit is constrained at N steps, less the first change if that is free.
        kinds = system.kind[system.sides.row]
        since = np.arange(N + 1)[:, None] - np.where(kinds == STATE, design.first_state, 0)
        skipped = np.where((kinds == RATE) & design.first, 1, 0)
        step, side = np.nonzero((since >= skipped) & (since < N))
        row = system.sides.row[side]

        centers = (
            system.normals @ self.signals.nominal + design.error_normals @ self.signals.centers
        )
        noise, recent, old = design.tube.radii(design.error_normals, N)
        P = np.zeros((len(step), size))
        P[:, : recent.shape[2]] = recent[step, row]
        if old is not None:
            P[:, old.shape[2] : 2 * old.shape[2]] = old[step, row]
        return Rows(
            H=self._beyond(centers[step, row], side),
            P=P,
            noise=noise[step, row],
            kind=np.full(len(step), STAGE),
            side=side,
            step=step,
        )

    def _tail_rows(self, size: int, k0: int) -> Rows:
        """Off the centre, c_k depends on the plan, so b_k ≤ b̄_k has to be imposed."""
        tube = self.design.tube
        N = self.design.horizon
        n = tube.model.n
        p = len(tube.model.R)  # injections in one step
        index = np.arange(p, max(N - k0, 1) * p)
        typical = tube.old_injections(self.design.system.origin[:n], np.zeros(n), N)[-1]
        P = (np.eye(N * p, size) - np.eye(N * p, size, N * p))[index]
        P /= positive(np.tile(typical, N))[index, None]
        return Rows(
            H=np.zeros((len(index), len(self.signals.one))),
            P=P,
            noise=np.zeros(len(index)),
            kind=np.full(len(index), TAIL),
            side=np.zeros_like(index),
            step=index // p + k0 + 1,
        )

    def _terminal_rows(self, size: int) -> Rows:
        """From step N on, the tube round the steady state keeps the limits for ever.

        All time is cut into a few windows, and each side of a limit has a row for each.
        """
        system = self.design.system
        steady = SteadyStates(self.design)
        steady.check()
        future = steady.future
        window, side = np.nonzero(np.ones((len(future.starts), len(system.sides.row))))
        row = system.sides.row[side]
        load = future.load[..., self.design.loads[0]]
        own = np.concatenate([future.steady, future.gap, load], axis=2)[window, row]
        P = np.zeros((len(row), size))
        P[:, : future.plan.shape[2]] = future.plan[window, row]
        P[:, size - own.shape[1] :] = own
        return Rows(
            H=self._beyond(system.normals[row] @ self.signals.steady, side),
            P=P,
            noise=future.noise[window, row],
            kind=np.full(len(row), TERMINAL),
            side=side,
            step=self.design.horizon + future.starts[window],
        )

    def _share_rows(self, size: int) -> Rows:
        """|ξ| ≤ 1: the load is within the noise. Like the tail's, these rows are of no limit."""
        count = len(self.signals.shares)
        return Rows(
            H=np.tile(-self.signals.one, (count, 1)),
            P=np.eye(count, size, size - count),
            noise=np.zeros(count),
            kind=np.full(count, TAIL),
            side=np.zeros(count, int),
            step=np.full(count, self.design.horizon),
        )

    def _beyond(self, values: Array, side: Array) -> Array:
        """Return how far each of these values of a limit's row lies beyond its side's bound."""
        sides = self.design.system.sides
        beyond = sides.sign[side, None] * values
        beyond[:, -1] -= sides.bound[side]
        return beyond

    def _cost(self, S: Array, B: Array) -> tuple[Array, Array, Array, Array]:
        """Return C, and S, B and l with the cost's own absolute values among them."""
        cost = self.design.definition.cost
        if self.design.guards:
            C, signed, weights = wish_terms(self.design.system, self.signals)
        elif isinstance(cost, Cost):
            C, signed, weights = self.objective.terms(cost)
            if len(self.signals.shares):
                scale = np.abs(C[:, : self.signals.variables]).max(initial=0.0)
                C = np.vstack([C, FAINT * scale * self.signals.shares])
        else:
            return S[:0], S, B, np.zeros(len(S))
        # A box's injection holds |ū| already, and shares it with the cost. Equal rows are found by
        # their bytes, so adding 0.0 first turns each −0.0 into 0.0.
        signed = signed + 0.0
        on_inputs = np.flatnonzero(~S[:, self.signals.free : -1].any(axis=1)).tolist()
        known = {row.tobytes(): i for i, row in zip(on_inputs, S[on_inputs] + 0.0, strict=True)}
        index = [known.get(row.tobytes(), len(S) + i) for i, row in enumerate(signed)]
        linear = np.bincount(np.array(index, dtype=int), weights, len(S) + len(signed))
        unused = np.zeros((len(B), len(signed)))
        return C, np.concatenate([S, signed]), np.concatenate([B, unused], axis=1), linear

    def _scale(self, C: Array, S: Array, B: Array, linear: Array) -> None:
        """Bring the rows, the absolute values and the cost to a size near 1."""
        rows = self.rows
        y = self.signals.variables
        self.unit = np.where(rows.kind == TAIL, 1.0, self.design.system.sides.unit[rows.side])
        self.H = rows.H / self.unit[:, None]
        P = rows.P / self.unit[:, None]
        weights = P @ B
        on_variables = np.abs(S[:, :y])
        largest = on_variables.max(axis=1, initial=0.0)

        # Absolute values that no decision can change move to the right-hand side. Only they can
        # have negative weights, in the rows of the tail.
        fixed = (largest == 0) & S.any(axis=1) & weights.any(axis=0)
        noise = rows.noise / self.unit
        self._fixed = np.concatenate([S[fixed, y:], self.signals.one[None, y:]])
        self._room = -np.concatenate([weights.compress(fixed, 1), noise[:, None]], axis=1)

        # The check counts every term. Solvers are spared those far below the back-off, such as the
        # box for rounding in M_D, which would only spoil their conditioning.
        from_theta = np.abs(S[:, y:]) @ self.signals.usual
        effect = weights.max(axis=0, initial=0.0) * (on_variables.sum(axis=1) + from_theta)
        checked = (largest > 0) & ((linear > 0) | (effect > 0))
        chosen = checked & ((linear > 0) | (effect > _NEGLIGIBLE))
        self._chosen = chosen[checked]

        # Decisions may enter a term by rounding alone, so θ has a say in its size.
        self._sizes = sizes = np.maximum(largest, 1e-3 * from_theta)[chosen]
        self.S = S[chosen] / sizes[:, None]
        B = B.compress(chosen, 1) * sizes
        injections = B.sum(axis=1)
        used = (injections > 0) & P.any(axis=0)
        self.B = B[used] / injections[used, None]
        self.P = P.compress(used, 1) * injections[used]

        chosen_linear = linear[chosen] * sizes
        curvature = (C[:, :y] ** 2).sum(axis=0).max()
        self.cost_unit = max(curvature, chosen_linear.max(initial=0.0)) / 100 or 1.0
        self.C = C / np.sqrt(self.cost_unit)
        self.linear = chosen_linear / self.cost_unit
        self.exact = ExactTerms(
            S[checked], weights.compress(checked, 1), linear[checked] / self.cost_unit
        )

    def _back_off(self) -> None:
        """Set how far inside each row solvers aim, and put into the room what the check allows.

        A row that no decision enters is only checked, and an equality leaves no room. Any other
        keeps the rounding of its bound to spare.
        """
        rows = self.rows
        sides = self.design.system.sides
        self.movable = self.H[:, : self.signals.variables].any(axis=1) | self.P.any(axis=1)
        is_limit = rows.kind != TAIL
        is_equality = sides.flat[rows.side] & is_limit
        aims_inside = self.movable & ~is_equality
        rounding = np.where(is_limit, sides.rounding[rows.side], 0.0)
        allowed = np.where(is_equality, sides.tolerance[rows.side], 1e-12 + rounding)
        self._room[:, -1] += np.where(aims_inside, -rounding, allowed)
        # A later step has more, so that a plan which moves up by one step still keeps its rows.
        ahead = np.minimum(rows.step, self.design.horizon + 1) + 1
        self.backoff = np.where(aims_inside, BACKOFF * ahead, 0.0)
        self.allowed = np.where(aims_inside, 0.0, allowed)


def entries(design: Design) -> int:
    """Return the size of a design's problem, as `MAX_ENTRIES` counts it."""
    tube = design.tube
    model = design.tube.model
    copies = 1 if tube.k0 is None else 2
    rows = len(design.system.normals) + copies * (len(model.Q) + len(tube.loop.Q))
    return design.horizon**2 * max(rows, 1) * (model.n + model.m + copies * len(model.R))


def _check_size(design: Design) -> None:
    if (size := entries(design)) > MAX_ENTRIES:
        N = design.horizon
        raise TooLargeError(
            f"horizon {N} makes a problem of {size:,} entries, past the limit of "
            f"{MAX_ENTRIES:,}: this model and these sets allow up to "
            f'{int(N * (MAX_ENTRIES / size) ** 0.5)}. An "unreduced" model grows with the '
            'data; "box" and "consistent" do not'
        )


def _flatten(groups: list[Terms]) -> tuple[Array, Array]:
    """Return S and B such that B |S w| stacks the groups' values, step after step."""
    S = np.concatenate([each.reshape(-1, each.shape[2]) for terms in groups for _, each in terms])
    heights = [len(weights) * len(signal) for (weights, signal), *_ in groups]
    B = np.zeros((sum(heights), len(S)))
    top = 0
    left = 0
    for terms, height in zip(groups, heights, strict=True):
        for weights, signal in terms:
            steps = np.arange(len(signal))
            p, q = weights.shape
            # The same weights stand once for each step, along the block's diagonal.
            block = B[top : top + height, left : left + len(steps) * q]
            block.reshape(len(steps), p, len(steps), q)[steps, :, steps, :] = weights
            left += len(steps) * q
        top += height
    return S, B
