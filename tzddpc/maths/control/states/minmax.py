"""The paper's min-max problem, by enumeration. It is for tiny cases only."""

from dataclasses import replace
from functools import cached_property
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InfeasibleError, InputError, SolverError, TooLargeError
from tzddpc.maths.arrays import Array, as_array, as_count, as_rows, check_choice, check_type
from tzddpc.maths.control.cost import Cost, square_root
from tzddpc.maths.control.guard import Guard
from tzddpc.maths.control.states.problem.definition import Definition, system_for
from tzddpc.maths.control.step import Sets, Step
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import STATE

MAX_SCENARIOS = 200_000
_BACKOFF = 1e-7


def minmax_points(n: int, m: int, samples: int, noise_generators: int, horizon: int) -> int:
    """Return Lemma 2's count of the points that the inner maximisation has to check.

    >>> minmax_points(n=2, m=1, samples=100, noise_generators=2, horizon=2)
    5073927296
    """
    sizes = {
        "n": n,
        "m": m,
        "samples": samples,
        "noise_generators": noise_generators,
        "horizon": horizon,
    }
    for name, size in sizes.items():
        as_count(size, name)
    models = sum(comb(samples * noise_generators - 1, i) for i in range(n * (n + m)))
    noises = sum(comb(horizon * noise_generators - 1, i) for i in range(n * horizon))
    return 2 * (models + noises)


class _Scenarios(NamedTuple):
    """The mean, the least and the largest state of all scenarios, and their inputs."""

    states: Array
    lower: Array
    upper: Array
    inputs: Array

    def nominal(self) -> tuple[Array, Array, None]:
        return self.states, self.inputs, None

    def sets(self) -> tuple[Sets, Sets]:
        box = Zonotope.from_bounds
        return tuple(map(box, self.lower, self.upper)), tuple(map(box, self.inputs, self.inputs))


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
        states: Zonotope | Limits,
        inputs: Zonotope | Limits,
        cost: Cost,
        horizon: int,
        *,
        indexing: str = "standard",
        vertices: str = "per_step",
        solver: str | None = None,
    ) -> None:
        from tzddpc.maths.convex import resolve_solver

        check_model(model)
        check_type(cost, "cost", Cost)
        if model.q or cost.rate is not None:
            raise InputError(
                "MinMax takes neither measured disturbances nor a weight on the rate: use TZDDPC"
            )
        self._system = system_for(model, states, inputs, None, None, cost)
        check_choice(indexing, "indexing", ("standard", "paper"))
        check_choice(vertices, "vertices", ("per_step", "fixed"))
        self._horizon = N = as_count(horizon, "horizon")
        gains = np.zeros((model.m, model.n)), np.zeros((model.m, 0))
        self.definition = Definition(
            "minmax", model, *gains, states, inputs, cost, N, nominal=model.central_plant
        )
        self._cost = cost
        self._guard = Guard(self._system)
        self._first = int(indexing == "standard")
        self._solver = resolve_solver(solver)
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

    @property
    def schedule(self) -> Array:
        """The set-point, as the one row of a schedule."""
        return self._cost.reference[None]

    def reset(self, u: ArrayLike | None = None) -> None:
        """Do nothing: the min-max controller has no memory."""

    def set_reference(self, reference: ArrayLike) -> None:
        """Move the set-point to (n,)."""
        rows = np.atleast_2d(as_rows(reference, "reference", len(self._cost.Q)))
        if len(rows) != 1:
            raise InputError("MinMax follows one set-point, and no schedule: use TZDDPC")
        self._cost = replace(self._cost, reference=rows[0])

    def step(self, x: ArrayLike, d: None = None) -> Step:
        """Solve on a few scenarios, add the worst of all the others, and repeat."""
        if d is not None:
            raise InputError("MinMax takes no measured disturbances: use TZDDPC")
        x = as_array(x, "the measured state x", self._models.shape[1])
        paths = self._paths(x)
        N = self._horizon
        on_states, on_inputs = self._sides
        chosen = {0}
        while True:
            u, bound = self._solve(paths[sorted(chosen)])
            states = paths @ np.append(u, 1.0)
            error = states[:, self._first :][:, :N] - self._cost.reference
            costs = (error @ self._cost.Q * error).sum(axis=(1, 2))
            excess = (states[:, 1:] - self._origin[0]) @ on_states[0].T - on_states[1]
            worst = set(excess.argmax(axis=0)[excess.max(axis=0) > 0].tolist())
            if costs.max() > bound * (1 + 1e-7) + 1e-12 * self._cost_unit:
                worst.add(int(costs.argmax()))
            if worst <= chosen:
                break
            chosen |= worst
        if (excess > 0).any() or (
            (u - self._origin[1]) @ on_inputs[0].T > on_inputs[1] + 1e-9
        ).any():
            raise SolverError("the solver's answer breaks the constraints: try another solver")
        cost = self._cost.value(states[costs.argmax(), self._first :][:N], u)
        outlook = _Scenarios(states.mean(axis=0), states.min(axis=0), states.max(axis=0), u)
        return Step.of(self._guard(u[0].copy(), None), cost, "optimal", outlook)

    @cached_property
    def _origin(self) -> list[Array]:
        return np.split(self._system.origin, [self._system.size])

    @cached_property
    def _sides(self) -> list[tuple[Array, Array, Array]]:
        """Scaled rows, bounds about the origin, and back-offs: of the states, then the inputs."""
        system = self._system
        sides = self._system.sides
        normals = sides.sign[:, None] * system.normals[sides.row] / sides.unit[:, None]
        room = sides.bound / sides.unit - normals @ system.origin
        backoff = np.where(sides.flat, 0.0, _BACKOFF + sides.rounding)
        on_state = system.kind[sides.row] == STATE
        parts = (on_state, slice(system.size)), (~on_state, system.u)
        return [(normals[rows, columns], room[rows], backoff[rows]) for rows, columns in parts]

    @cached_property
    def _cost_unit(self) -> float:
        unit = self._system.unit
        return (
            self._cost.value(
                self._cost.reference + np.diag(unit[: self._system.size]),
                [0 * unit[self._system.u]],
            )
            or 1.0
        )

    def _paths(self, x: Array) -> Array:
        """Return each scenario's states as affine maps of the inputs: (S, N + 1, n, N m + 1)."""
        n = len(x)
        N = self._horizon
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

        N = self._horizon
        cost = self._cost
        states, inputs = self._origin
        unit = self._system.unit[self._system.u]
        root = square_root(cost.Q) / self._cost_unit**0.5
        # The variables are in the system's units, and the paths about its origin.
        v = cp.Variable((N, len(unit)))
        worst = cp.Variable(nonneg=True)
        u = v @ np.diag(unit) + np.tile(inputs, (N, 1))
        point = cp.vec(v, order="C")
        rest = paths @ np.append(np.tile(inputs, N), 1.0) - states
        moves = paths[..., :-1] * np.tile(unit, N)
        (H, room, backoff), (H_u, room_u, backoff_u) = self._sides
        constraints: list[Any] = []
        if len(H_u):
            constraints.append(v @ (H_u * unit).T <= np.tile(room_u - backoff_u, (N, 1)))
        for start, move in zip(rest, moves, strict=True):
            if len(H):
                left = (room - backoff - start[1:] @ H.T).ravel()
                constraints.append((H @ move[1:]).reshape(len(left), -1) @ point <= left)
            if len(root):
                costed = slice(self._first, self._first + N)
                error = ((start[costed] - (cost.reference - states)) @ root.T).ravel()
                error = error + (root @ move[costed]).reshape(len(error), -1) @ point
                constraints.append(cp.sum_squares(error) <= worst)
        objective = worst + cost.input_l1 / self._cost_unit * cp.sum(cp.abs(u))
        if cost.R is not None and cost.R.any():
            objective += cp.sum_squares(u @ square_root(cost.R / self._cost_unit).T)
        status = convex.solve(cp.Problem(cp.Minimize(objective), constraints), self._solver)
        if status in convex.INFEASIBLE:
            raise InfeasibleError(
                "no inputs keep every scenario within the limits: shorten the horizon"
            )
        if status not in convex.SOLVED:
            raise SolverError(f"{self._solver.lower()} ended as {status}: try another solver")
        return u.value, float(worst.value) * self._cost_unit
