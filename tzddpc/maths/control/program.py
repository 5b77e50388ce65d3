"""A controller's optimisation problem, written once for every solver."""

from dataclasses import dataclass

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.control.cost import Cost, square_root
from tzddpc.maths.control.design import Design
from tzddpc.maths.control.signals import Signals
from tzddpc.maths.control.steady_state import check_terminal_set
from tzddpc.maths.tube.terminal import bound_future
from tzddpc.maths.tube.tube import Terms

BACKOFF = 1e-9
"""Solvers aim this share of a limit inside it, times one more than the steps ahead."""
_NEGLIGIBLE = BACKOFF / 100

STAGE, TERMINAL, TAIL = range(3)


@dataclass(frozen=True, eq=False)
class Rows:
    """Constraints |H w| + P b + noise ≤ width, labelled by kind, facet and step ahead."""

    H: Array
    P: Array
    noise: Array
    width: Array
    kind: Array
    facet: Array
    step: Array

    @staticmethod
    def stack(parts: list["Rows"]) -> "Rows":
        """Put several groups of rows one below the other."""
        if len(parts) == 1:
            return parts[0]
        return Rows(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )


class Program:
    """Minimise ‖C w‖² + l·a subject to E w = 0 and |H w| + P B a ≤ room(θ), with a = |S w|.

    See `Signals` for w = [y; θ]. Every matrix is constant, and P, B and l are non-negative, so
    the problem is convex and only its right-hand side changes from step to step. Each row is
    scaled by its limit, and the cost by `cost_unit`. `exact` holds S, P B and l in full.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.signals = Signals(design)
        S, B = self._constrain()
        self.C, S, B, linear = self._add_cost(S, B)
        self._scale(S, B, linear)
        self._back_off()

    def _constrain(self) -> tuple[Array, Array]:
        """Set the rows, and return S and B of the injections b = B |S w| that they weigh."""
        design, signals = self.design, self.signals
        tube, N = design.tube, design.horizon
        n, p = tube.model.n, len(tube.model.R)

        # b holds the plan's injections, their bounds under k0, and the terminal set's s and α.
        groups = [tube.injection(signals.nominal[:N], signals.centers[:N], signals.one)]
        if tube.k0 is not None:
            groups.append(
                tube.injection_bound(signals.states[0], signals.free_centers[:N], signals.one)
            )
        size = len(groups) * N * p + design.terminal * (p + n)
        parts = [self._stage_rows(size)]
        if tube.k0 is not None and signals.off_center:
            parts.append(self._tail_rows(size, tube.k0))
        if design.terminal:
            parts.append(self._terminal_rows(size))
            own = tube.injection(signals.steady[None], signals.centers[:1], signals.one)[:1]
            gap = signals.states[N] + signals.centers[N] - signals.steady[:n]
            groups += [own, [(np.eye(n), gap[None])]]
        self.rows = rows = Rows.stack(parts)
        S, B = _flatten(groups)
        if not (np.isfinite(rows.P).all() and np.isfinite(S).all()):
            raise InputError(f"the tube overflows within {N} steps: use a stabilising gain")
        return S, B

    def _scale(self, S: Array, B: Array, linear: Array) -> None:
        """Bring rows, absolute values and the cost to a size near 1."""
        rows, signals, unit = self.rows, self.signals, self.design.limit_units[1]
        self.unit = unit[rows.facet]
        self.unit[rows.kind == TAIL] = 1.0
        self.H, P = rows.H / self.unit[:, None], rows.P / self.unit[:, None]

        # Absolute values that no decision can change move to the right-hand side.
        y, weights = signals.variables, P @ B
        sizes = np.abs(S[:, :y])
        size_of = sizes.max(axis=1)
        fixed = (size_of == 0) & S.any(axis=1)
        self._fixed, self._fixed_weights = S[fixed, y:], weights[:, fixed]
        self._room = (rows.width - rows.noise) / self.unit
        # The check counts every term. Solvers are spared those far below the back-off, such as the
        # box for rounding in M_D, which would only spoil their conditioning.
        effect = weights.max(axis=0) * (sizes.sum(axis=1) + np.abs(S[:, -1]))
        checked = (size_of > 0) & ((linear > 0) | (effect > 0))
        chosen = checked & ((linear > 0) | (effect > _NEGLIGIBLE))
        self.S, B = S[chosen] / size_of[chosen, None], B[:, chosen] * size_of[chosen]
        size_of_b = B.sum(axis=1)
        used = (size_of_b > 0) & P.any(axis=0)
        self.B, self.P = B[used] / size_of_b[used, None], P[:, used] * size_of_b[used]

        exact_linear, linear = linear[checked], linear[chosen] * size_of[chosen]
        curvature = (self.C[:, :y] ** 2).sum(axis=0).max()
        self.cost_unit = max(curvature, linear.max(initial=0.0)) / 100 or 1.0
        self.C, self.linear = self.C / np.sqrt(self.cost_unit), linear / self.cost_unit
        self.exact = S[checked], weights[:, checked], exact_linear / self.cost_unit

    def _back_off(self) -> None:
        """A row that no decision enters is only checked. A flat limit leaves no room."""
        rows, y, N = self.rows, self.signals.variables, self.design.horizon
        flat = self.design.limit_units[0]
        self.movable = self.H[:, :y].any(axis=1) | self.P.any(axis=1)
        no_room = flat[rows.facet] & (rows.kind != TAIL)
        self.backoff = BACKOFF * (np.minimum(rows.step, N + 1) + 1) * (self.movable & ~no_room)
        self.tolerance = np.where(no_room, 1e-9, np.where(self.movable, 0.0, 1e-12))

    def room(self, theta: Array) -> Array:
        """Return the right-hand side for the parameters θ."""
        return self._room - self._fixed_weights.dot(np.abs(self._fixed.dot(theta)))

    def _stage_rows(self, size: int) -> Rows:
        """The tube lies in Z_x, and K times the tube in Z_u, at each step that is constrained."""
        design, signals, limits, N = (
            self.design,
            self.signals,
            self.design.limits,
            self.design.horizon,
        )
        noise, recent, old = design.tube.radii(design.error_normals, N)
        H = limits.normals @ signals.nominal + design.error_normals @ signals.centers
        H[:, :, -1] -= limits.middle
        since = np.arange(N + 1)[:, None] - design.first_state * design.on_state
        step, facet = np.nonzero((since >= 0) & (since < N))
        P = np.zeros((len(step), size))
        P[:, : recent.shape[2]] = recent[step, facet]
        if design.tube.k0 is not None:
            P[:, old.shape[2] : 2 * old.shape[2]] = old[step, facet]
        kind = np.full(len(step), STAGE)
        return Rows(H[step, facet], P, noise[step, facet], limits.width[facet], kind, facet, step)

    def _tail_rows(self, size: int, k0: int) -> Rows:
        """Off the centre, c_k depends on the plan, so b_k ≤ b̄_k has to be imposed."""
        design, N = self.design, self.design.horizon
        p, n = len(design.tube.model.R), design.tube.model.n
        index = np.arange(p, max(N - k0, 1) * p)
        typical = design.injection_bound(design.units[0][:n], np.zeros(n))[-1]
        P = (np.eye(N * p, size) - np.eye(N * p, size, N * p))[index]
        P /= positive(np.tile(typical, N))[index, None]
        H, zeros = np.zeros((len(index), len(self.signals.one))), np.zeros(len(index))
        return Rows(H, P, zeros, zeros, 0 * index + TAIL, 0 * index, index // p + k0 + 1)

    def _terminal_rows(self, size: int) -> Rows:
        """From step N on, the tube round the steady state lies in Z_x × Z_u for ever."""
        design, limits, N = self.design, self.design.limits, self.design.horizon
        future = bound_future(design.tube, design.error_normals, N)
        check_terminal_set(design, future)
        self.signals.place_steady_state()
        H = limits.normals @ self.signals.steady - limits.middle[:, None] * self.signals.one
        window, facet = np.nonzero(np.ones_like(future.noise))
        own = np.concatenate([future.steady, future.gap], axis=2)[window, facet]
        P = np.zeros((len(facet), size))
        P[:, : future.plan.shape[2]], P[:, size - own.shape[1] :] = future.plan[window, facet], own
        kind = np.full(len(facet), TERMINAL)
        step = N + future.starts[window]
        return Rows(H[facet], P, future.noise.ravel(), limits.width[facet], kind, facet, step)

    def _add_cost(self, S: Array, B: Array) -> tuple[Array, Array, Array, Array]:
        """Return C, and S, B and l with the absolute values of the inputs among them."""
        design, signals, cost = self.design, self.signals, self.design.cost
        N, n, width = design.horizon, design.tube.model.n, S.shape[1]
        if not isinstance(cost, Cost):
            return np.zeros((0, width)), S, B, np.zeros(len(S))
        states, inputs = signals.states[design.first_state :][:N], signals.inputs
        weights = np.ones(N)
        if design.terminal:  # the steady state is charged for N more steps
            states = np.concatenate([states, signals.steady[None, :n]])
            inputs = np.concatenate([inputs, signals.steady[None, n:]])
            weights = np.append(weights, N)
        C = square_root(cost.Q) @ (states - signals.reference)
        if cost.R is not None:
            C = np.concatenate([C, square_root(cost.R) @ inputs], axis=1)
        C = (C * np.sqrt(weights)[:, None, None]).reshape(-1, width)
        if cost.input_l1 == 0:
            return C, S, B, np.zeros(len(S))
        # A box's injection holds |ū| already, and shares it with the cost.
        on_inputs = np.flatnonzero(~S[:, signals.free : -1].any(axis=1)).tolist()
        known = {row.tobytes(): i for i, row in zip(on_inputs, S[on_inputs] + 0.0, strict=True)}
        flat = inputs.reshape(-1, width) + 0.0
        linear = np.zeros(len(S) + len(flat))
        index = [known.get(row.tobytes(), len(S) + i) for i, row in enumerate(flat)]
        np.add.at(linear, index, cost.input_l1 * np.repeat(weights, inputs.shape[1]))
        return C, np.vstack([S, flat]), np.hstack([B, np.zeros((len(B), len(flat)))]), linear


def _flatten(groups: list[Terms]) -> tuple[Array, Array]:
    """Return S and B such that B |S w| stacks the groups' values, step after step."""
    S = np.vstack([signal.reshape(-1, signal.shape[2]) for terms in groups for _, signal in terms])
    B = np.zeros((sum(len(terms[0][0]) * len(terms[0][1]) for terms in groups), len(S)))
    top = left = 0
    for terms in groups:
        for weights, signal in terms:
            steps, (p, q) = np.arange(len(signal)), weights.shape
            block = B[top : top + len(steps) * p, left : left + len(steps) * q]
            block.reshape(len(steps), p, len(steps), q)[steps, :, steps, :] = weights
            left += len(steps) * q
        top += len(steps) * p
    return S, B
