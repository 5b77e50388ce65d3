"""The cost of a plan, as ‖C w‖² plus weighted absolute values. None of it bears on safety."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.linalg import solve_discrete_are

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost, square_root
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.plan_maps import PlanMaps
from tzddpc.maths.tube.system import System

FAINT = 1e-3  # of what a steady move costs, in its root: enough to settle what is left open


class Objective:
    """Builds the cost's terms from a plan's signals.

    Attributes
    ----------
    path, steady : signals over z
        What is costed: the nominal plan, as in the paper. If the design `expects` a drift, it is
        rather the path that the central model takes under that drift and the plan's feedback.
    """

    def __init__(self, design: Design, signals: PlanMaps) -> None:
        self._design = design
        self._signals = signals
        self.path = signals.nominal
        self.steady = signals.steady
        if signals.drift is not None:
            loop = design.tube.loop
            carried = loop.powers(design.horizon).cumsum(axis=0) @ signals.drift
            self.path = self._centers.copy()
            self.path[1:] += self._lift @ carried
            if design.terminal:
                settled = np.linalg.solve(np.eye(len(loop.F)) - loop.F, signals.drift)
                self.steady = signals.steady + self._lift @ settled

    def terms(self, cost: Cost) -> tuple[Array, Array, Array]:
        """Return C, the signals whose absolute values count, and their weights."""
        design = self._design
        system = design.system
        N = design.horizon
        n = system.given.n
        width = len(self._signals.one)
        on_state = square_root(cost.Q)
        on_input = np.zeros((0, system.given.m)) if cost.R is None else square_root(cost.R)

        # What the states and the inputs are measured from.
        rows: list[Array] = []
        references = self._signals.references
        steady_inputs = np.zeros((N, 1, 1))
        if design.definition.offset_free:
            targets, rows = self._track(cost, on_state)
            references = targets[:, :n]
            steady_inputs = targets[:, system.u]

        # The steps of the horizon. Row k of the set-points is for the state after input k.
        states = self.path[design.first_state :][:N, :n]
        ahead = np.maximum(np.arange(N) + design.first_state - 1, 0)
        inputs = self.path[:N, system.u] - steady_inputs
        weights = np.ones(N)
        rows.append(on_state @ (states - references[ahead]))
        rows.append(on_input @ inputs)

        if design.terminal and not design.definition.offset_free:
            # The steady state is charged for N more steps.
            rows.append(np.sqrt(N) * (on_state @ (self.steady[:n] - references[-1])))
            rows.append(np.sqrt(N) * (on_input @ self.steady[system.u]))
            inputs = np.concatenate([inputs, self.steady[None, system.u]])
            weights = np.append(weights, N)

        if cost.rate is not None and system.remembers:
            path = self.path if design.expects else self._centers
            path = path[1:N] if design.first else path[:N]
            rows.append(square_root(cost.rate) @ (path[:, system.u] - path[:, system.last]))

        C = np.concatenate([each.reshape(-1, width) for each in rows])
        if cost.input_l1 == 0:
            return C, np.zeros((0, width)), np.zeros(0)
        return C, inputs.reshape(-1, width), cost.input_l1 * np.repeat(weights, inputs.shape[1])

    @cached_property
    def _lift(self) -> Array:
        """The map from an error e to [e; K e]."""
        K = self._design.tube.loop.K
        return np.vstack([np.eye(K.shape[1]), K])

    @cached_property
    def _centers(self) -> Array:
        """The tube's centres, with their inputs."""
        return self._signals.nominal + self._lift @ self._signals.centers

    def _track(self, cost: Cost, on_state: Array) -> tuple[Array, list[Array]]:
        """Return a steady target for each set-point, and the rows that draw the plan's end to it.

        A target is the steady state under the expected drift that is nearest to the set-point.
        Where there are several, the plan's end chooses, so that an input at its limit can leave
        the work to another. At rest on a set-point, every term is therefore zero.
        """
        design = self._design
        signals = self._signals
        system = self._design.system
        n = system.given.n
        N = design.horizon
        unit = system.unit
        nearest, basis, D = system.steady_states
        scale = np.abs(on_state * unit[:n]).max(initial=0.0) or 1.0

        # Of the axes of the steady states, the first `rank` change the cost. The rest are spare.
        left, values, right = np.linalg.svd(on_state @ basis[:n])
        rank = int((values > 1e-9 * scale).sum())
        end = np.concatenate([self.path[N, : system.size], self.path[N - 1, system.u]])
        spare = right[rank:] @ (basis.T / unit**2) @ (end - system.origin[:, None] * signals.one)
        start = nearest[:, None] * signals.one + D @ signals.drift + basis @ right[rank:].T @ spare
        closing = basis @ (right[:rank].T / values[:rank]) @ left[:, :rank].T @ on_state
        targets = start + closing @ (signals.references - start[:n])

        gap = (self.path[N] - targets[-1])[: system.size]
        faint = FAINT * (values[0] if rank else scale)
        rows = [cost_to_go(system, self._stage_root(cost, on_state)) @ gap, faint * spare]
        if design.terminal:
            rows.append(faint * (self.steady - targets[-1]) / unit[:, None])
        return targets, rows

    def _stage_root(self, cost: Cost, on_state: Array) -> Array:
        """Return the root of a step's quadratic cost, over z."""
        system = self._design.system
        z = np.eye(len(system.unit))
        roots = [on_state @ z[: system.given.n]]
        if cost.R is not None:
            roots.append(square_root(cost.R) @ z[system.u])
        if cost.rate is not None and system.remembers:
            roots.append(square_root(cost.rate) @ (z[system.u] - z[system.last]))
        return np.vstack(roots)


def cost_to_go(system: System, root: Array) -> Array:
    """Return the root of the Riccati weight on the state, for a step's cost ‖root z‖².

    With it, a short horizon acts as a long one does. Without, a large weight on the input can
    keep the loop from settling.
    """
    n = system.size
    unit = system.unit
    z = np.eye(len(system.unit))
    free = np.hstack([z[:, :n] * unit[:n], z[:, n:] @ system.free_inputs])
    root = root @ free
    model = system.model.center @ free / unit[:n, None]
    scale = np.abs(root[:, : system.given.n]).max(initial=0.0) or 1.0
    W = root.T @ root / scale**2 + FAINT**4 * np.eye(root.shape[1])
    with suppress(np.linalg.LinAlgError, ValueError):
        P = solve_discrete_are(model[:, :n], model[:, n:], W[:n, :n], W[n:, n:], s=W[:n, n:])
        values, axes = np.linalg.eigh(P)
        return scale * (axes * np.sqrt(np.abs(values))).T[values > 1e-10 * values[-1]] / unit[:n]
    return root[:, :n] / unit[:n]
