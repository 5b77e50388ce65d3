"""A plan's states and inputs, as linear maps of the optimisation variables."""

from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.design import Design
from tzddpc.maths.tube.terminal import steady_states


class Signals:
    """Linear maps of w = [y; θ], each an array whose last axis runs over w.

    The parameters are θ = [x̄_0; e_0; reference; 1]. The variables y, in the units of the limits,
    are the inputs, the steady state's coordinates if there is a terminal set, the nominal states,
    and the error centres if the nominal model is off the centre.

    Only the first `free` of them are free. `lift` gives all of w from [v; θ], where v holds the
    inputs less the feedback K x̄. That keeps the map well conditioned on an unstable plant.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        tube, N = design.tube, design.horizon
        n, m = tube.model.n, tube.model.m
        origin, unit = design.units
        self.off_center = bool(design.mismatch[0].any())
        self.free = m * (N + design.terminal)
        self.variables = self.free + N * n * (1 + self.off_center)
        w = np.eye(self.variables + 3 * n + 1)
        start, error, self.reference = w[self.variables : -1].reshape(3, n, -1)
        self.one = w[-1]

        # The last row of `nominal` holds x̄_N and no input.
        self.nominal = np.zeros((N + 1, n + m, len(w)))
        self.nominal[1:, :n] = w[self.free : self.free + N * n].reshape(N, n, -1)
        self.nominal[:N, n:] = w[: N * m].reshape(N, m, -1)
        self.nominal *= unit[:, None]
        self.nominal[:, :, -1] = origin
        self.nominal[0, :n] = start
        self.states, self.inputs = self.nominal[:, :n], self.nominal[:N, n:]

        self.free_centers = self.centers = design.free_centers(error, self.one)
        if self.off_center:
            later = w[self.free + N * n : self.variables].reshape(N, n, -1) * unit[:n, None]
            self.centers = np.concatenate([error[None], later])
        self.steady = np.zeros((n + m, len(w)))

    def place_steady_state(self) -> None:
        """Fill in `steady`; the closed loop must be known to be stable."""
        nearest, basis = steady_states(self._design.tube, *self._design.units)
        self.steady[:, self.free - basis.shape[1] : self.free], self.steady[:, -1] = basis, nearest

    @cached_property
    def dynamics(self) -> Array:
        """The rows E, one for each variable that is not free, with E w = 0."""
        design, z = self._design, self.nominal[:-1]
        plant, unit = design.nominal, design.units[1][: design.tube.model.n, None]
        ahead = np.hstack([plant.A, plant.B]) @ z + plant.offset[:, None] * self.one
        rows = [self.states[1:] - ahead]
        if self.off_center:
            M, drift = design.mismatch
            ahead = design.tube.loop.F @ self.centers[:-1] + M @ z + drift[:, None] * self.one
            rows.append(self.centers[1:] - ahead)
        return (np.concatenate(rows) / unit).reshape(-1, len(self.one))

    @cached_property
    def decisions(self) -> Array:
        """The map from w to v."""
        design, n = self._design, self._design.tube.model.n
        origin, unit = design.units
        feedback = design.tube.loop.K @ (self.states[:-1] - origin[:n, None] * self.one)
        rows = np.eye(self.free, len(self.one))
        rows[: feedback[..., 0].size] -= (feedback / unit[n:, None]).reshape(-1, len(self.one))
        return rows

    @cached_property
    def lift(self) -> Array:
        """The map from [v; θ] to w, by forward substitution through the dynamics."""
        N, (n, m) = self._design.horizon, self._design.nominal.B.shape
        free, size = self.free, len(self.one)
        lift = np.zeros((size, free + size - self.variables))
        lift[:free, :free], lift[self.variables :, free:] = (
            np.eye(free),
            np.eye(size - self.variables),
        )
        # Each equation has a 1 for the variable that it defines; the rest is known by then.
        rules = np.eye(self.variables, size) - np.vstack([self.decisions, self.dynamics])
        for k in range(N):
            inputs = slice(k * m, (k + 1) * m)
            lift[inputs] += rules[inputs] @ lift
            for first in range(free + k * n, self.variables, N * n):
                lift[first : first + n] = rules[first : first + n] @ lift
        return lift
