"""The paper's min-max problem, by enumeration. It is for tiny cases only."""

from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InfeasibleError, SolverError, TooLargeError
from tzddpc.maths.arrays import Array, as_array, as_count, check_choice, check_type, positive
from tzddpc.maths.control.cost import Cost, check_cost, square_root
from tzddpc.maths.control.step import Step
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope

MAX_SCENARIOS = 200_000
_BACKOFF = 1e-7


def minmax_points(n: int, m: int, samples: int, noise_generators: int, horizon: int) -> int:
    """Return Lemma 2's count of the points that the inner maximisation has to check.

    >>> minmax_points(n=2, m=1, samples=100, noise_generators=2, horizon=2)
    5073927296
    """
    models = sum(comb(samples * noise_generators - 1, i) for i in range(n * (n + m)))
    noises = sum(comb(horizon * noise_generators - 1, i) for i in range(n * horizon))
    return 2 * (models + noises)


class MinMax:
    """Minimises the worst cost over the vertices of the model set and of the noise.

    The inputs are open-loop. States are constrained for k = 1..N, and costed as `indexing` says.

    With `vertices="per_step"`, each step takes any vertex, which covers every plant in the set.
    "fixed" holds one vertex over the horizon, as the paper does. That is not safe for N > 1:
    predictions are polynomials in (A, B), and can be extreme between vertices.

    Refused above 200,000 scenarios.
    """

    def __init__(
        self,
        model: ModelSet,
        states: Zonotope,
        inputs: Zonotope,
        cost: Cost,
        horizon: int,
        *,
        indexing: str = "standard",
        vertices: str = "per_step",
        solver: str | None = None,
    ) -> None:
        from tzddpc.maths.convex import resolve_solver

        check_model(model)
        check_zonotope(states, "states", model.n)
        check_zonotope(inputs, "inputs", model.m)
        check_type(cost, "cost", Cost)
        check_cost(cost, model.n, model.m)
        check_choice(indexing, "indexing", ("standard", "paper"))
        check_choice(vertices, "vertices", ("per_step", "fixed"))
        self._horizon = N = as_count(horizon, "horizon")
        self._states, self._inputs, self._cost = states.facets(), inputs.facets(), cost
        self._first, self._solver = int(indexing == "standard"), resolve_solver(solver)
        try:
            self._models = model.as_matrix_zonotope(offset=True).vertices()
            self._noises = model.noise.vertices()
            choices = N if vertices == "per_step" else 1
            self.scenarios = len(self._models) ** choices * len(self._noises) ** N
        except TooLargeError:
            self.scenarios = MAX_SCENARIOS + 1
        if self.scenarios > MAX_SCENARIOS:
            raise TooLargeError(
                f"the min-max problem has more than the limit of {MAX_SCENARIOS:,} scenarios: "
                'shorten the horizon, learn with method="box", or use TZDDPC'
            )
        shape = (len(self._models),) * choices + (len(self._noises),) * N
        index = np.array(np.unravel_index(np.arange(self.scenarios), shape))
        self._model_index = np.broadcast_to(index[:choices], (N, self.scenarios))
        self._noise_index = index[choices:]

    def reset(self) -> None:
        """Do nothing: the min-max controller has no memory."""

    def step(self, x: ArrayLike) -> Step:
        """Solve on a few scenarios, add the worst of all the others, and repeat."""
        x = as_array(x, "the measured state x", self._models.shape[1])
        paths, limits, N = self._paths(x), self._states, self._horizon
        chosen = {0}
        while True:
            u, bound = self._solve(paths[sorted(chosen)])
            states = paths @ np.append(u, 1.0)
            error = states[:, self._first :][:, :N] - self._cost.reference
            costs = (error @ self._cost.Q * error).sum(axis=(1, 2))
            excess = np.abs(states[:, 1:] @ limits.normals.T - limits.middle) - limits.width
            worst = set(excess.argmax(axis=0)[excess.max(axis=0) > 0].tolist())
            if costs.max() > bound * (1 + 1e-7) + 1e-12:
                worst.add(int(costs.argmax()))
            if worst <= chosen:
                break
            chosen |= worst
        reach = np.abs(u @ self._inputs.normals.T - self._inputs.middle)
        if excess.max() > 0 or (reach > self._inputs.width + 1e-12).any():
            raise SolverError("the solver's answer breaks the constraints: try another solver")
        cost = self._cost.value(states[costs.argmax(), self._first :][:N], u)
        boxes = tuple(map(Zonotope.from_bounds, states.min(axis=0), states.max(axis=0)))
        return Step(
            u[0], cost, "optimal", True, lambda: (states.mean(axis=0), u, None), lambda *_: boxes
        )

    def _paths(self, x: Array) -> Array:
        """Return each scenario's states as affine maps of the inputs: (S, N + 1, n, N m + 1)."""
        n, N = len(x), self._horizon
        m = self._models.shape[2] - n - 1
        paths = np.zeros((self.scenarios, N + 1, n, N * m + 1))
        paths[:, 0, :, -1] = x
        for k in range(N):
            M = self._models[self._model_index[k]]
            paths[:, k + 1] = M[:, :, :n] @ paths[:, k]
            paths[:, k + 1, :, k * m : (k + 1) * m] += M[:, :, n:-1]
            paths[:, k + 1, :, -1] += M[:, :, -1] + self._noises[self._noise_index[k]]
        return paths

    def _solve(self, paths: Array) -> tuple[Array, float]:
        """Return the best inputs for these scenarios, and their worst state cost."""
        import cvxpy as cp

        from tzddpc.maths import convex

        N, cost = self._horizon, self._cost
        u, worst = cp.Variable((N, self._inputs.normals.shape[1])), cp.Variable(nonneg=True)
        point = cp.hstack([cp.vec(u, order="C"), 1.0])
        constraints: list[Any] = []
        pairs = [(u, self._inputs)]
        for path in paths:
            states = cp.reshape(path.reshape(-1, path.shape[2]) @ point, path.shape[:2], order="C")
            pairs.append((states[1:], self._states))
            if cost.Q.any():
                error = states[self._first :][:N] - np.tile(cost.reference, (N, 1))
                constraints.append(cp.sum_squares(error @ square_root(cost.Q).T) <= worst)
        for values, limits in pairs:
            unit = positive(limits.width)
            reach = cp.abs(
                values @ (limits.normals.T / unit) - np.tile(limits.middle / unit, (N, 1))
            )
            constraints.append(reach <= np.tile(limits.width / unit * (1 - _BACKOFF), (N, 1)))
        objective = worst + cost.input_l1 * cp.sum(cp.abs(u))
        if cost.R is not None and cost.R.any():
            objective += cp.sum_squares(u @ square_root(cost.R).T)
        status = convex.solve(cp.Problem(cp.Minimize(objective), constraints), self._solver)
        if status in convex.INFEASIBLE:
            raise InfeasibleError(
                "no inputs keep every scenario within the limits: shorten the horizon"
            )
        if status not in convex.SOLVED:
            raise SolverError(f"{self._solver.lower()} ended as {status}: try another solver")
        return u.value, float(worst.value)
