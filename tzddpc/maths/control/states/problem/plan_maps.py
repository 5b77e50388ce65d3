"""A plan's states and inputs, as linear maps of the optimisation variables."""

from functools import cached_property

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.design import Design


class PlanMaps:
    """Linear maps of w = [y; θ], each an array whose last axis runs over w.

    The parameters are θ = [x̄_0; e_0; the expected drift, if any; the set-points, or the wanted
    input; 1]. The variables y, in the system's units, are the inputs, the steady state's
    coordinates if there is a terminal set, the `shares` ξ of a load if there are any, the nominal
    states, and the error centres if the nominal model is off the centre. States are counted from
    x̄_0, so y is small wherever within wide limits the plant is.

    `usual` is the size that each entry of θ can be expected to have.

    Only the first `free` of them are free. `lift` gives all of w from [v; θ], where v holds the
    inputs less the feedback K x̄. That keeps the map well conditioned on an unstable plant.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        system = design.system
        N = design.horizon
        n = system.size
        m = system.given.m
        unit = system.unit

        # The lengths of the parts of y.
        self.off_center = bool(design.mismatch[:, :-1].any())
        planned = N * m + (m if design.terminal else 0)
        self.free = planned + len(design.loads[0])
        self.variables = self.free + (2 * N * n if self.off_center else N * n)

        # The parts of θ.
        vectors = 3 if design.expects else 2
        points = N if design.preview else 1
        self.usual = np.concatenate([*[unit[:n]] * vectors, *[unit[design.tracked]] * points, [1]])
        w = np.eye(self.variables + len(self.usual))
        theta = w[self.variables :]
        start = theta[:n]  # x̄_0 about the origin
        self.error = theta[n : 2 * n]
        self.drift = theta[2 * n : 3 * n] if design.expects else None
        self.one = w[-1]
        given = theta[vectors * n : -1].reshape(points, -1, len(w))
        references = given + system.origin[design.tracked, None] * self.one
        self.references = references.repeat(N // points, axis=0)

        # The last row of `nominal` holds x̄_N and no input.
        self.nominal = np.zeros((N + 1, n + m, len(w)))
        self.nominal[1:, :n] = w[self.free : self.free + N * n].reshape(N, n, -1)
        self.nominal[:N, n:] = w[: N * m].reshape(N, m, -1)
        self.nominal *= unit[:, None]
        self.nominal[:, :n] += start
        self.nominal[:, :, -1] = system.origin
        self.states = self.nominal[:, :n]
        self.inputs = self.nominal[:N, n:]

        # The error's centre moves by itself, unless the plan drives it too.
        self.free_centers = design.tube.free_centers(self.error, self.one, N)
        self.centers = self.free_centers
        if self.off_center:
            later = w[self.free + N * n : self.variables].reshape(N, n, -1) * unit[:n, None]
            self.centers = np.concatenate([self.error[None], later])

        self.shares = w[planned : self.free]
        self.steady = np.zeros((n + m, len(w)))
        if design.terminal:
            nearest, basis, _ = system.steady_states
            along = w[N * m : planned] + (basis[:n].T / unit[:n] ** 2) @ start
            self.steady = basis @ along + nearest[:, None] * self.one

    def unroll(self, point: Array) -> Array:
        """Return the rows z̄_0, …, z̄_N and then the steady state, for a point [v; θ]."""
        w = self.lift @ point
        return np.vstack([self.nominal @ w, self.steady @ w])

    @cached_property
    def dynamics(self) -> Array:
        """The rows E, one for each variable that is not free, with E w = 0."""
        design = self._design
        z = self.nominal[:-1]

        def image(model: Array) -> Array:
            return model[:, :-1] @ z + model[:, -1:] * self.one

        rows = [self.states[1:] - image(design.nominal)]
        if self.off_center:
            ahead = design.tube.loop.F @ self.centers[:-1] + image(design.mismatch)
            rows.append(self.centers[1:] - ahead)
        unit = design.system.unit[: design.system.size, None]
        return (np.concatenate(rows) / unit).reshape(-1, len(self.one))

    @cached_property
    def decisions(self) -> Array:
        """The map from w to v."""
        design = self._design
        system = self._design.system
        feedback = design.tube.loop.K @ (self.states[:-1] - self.states[0])
        rows = np.eye(self.free, len(self.one))
        scaled = feedback / system.unit[system.u, None]
        rows[: feedback[..., 0].size] -= scaled.reshape(-1, len(self.one))
        return rows

    @cached_property
    def lift(self) -> Array:
        """The map from [v; θ] to w, by forward substitution through the dynamics."""
        N = self._design.horizon
        m, n = self._design.tube.loop.K.shape
        free = self.free
        size = len(self.one)
        lift = np.zeros((size, free + size - self.variables))
        lift[:free, :free] = np.eye(free)
        lift[self.variables :, free:] = np.eye(size - self.variables)
        # Each equation has a 1 for the variable that it defines; the rest is known by then.
        rules = np.eye(self.variables, size) - np.concatenate([self.decisions, self.dynamics])
        for k in range(N):
            inputs = slice(k * m, (k + 1) * m)
            lift[inputs] += rules[inputs].dot(lift)
            for first in range(free + k * n, self.variables, N * n):
                lift[first : first + n] = rules[first : first + n].dot(lift)
        return lift
