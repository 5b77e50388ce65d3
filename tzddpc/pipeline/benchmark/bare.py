"""Nominal MPC with nothing round it, as the floor for the time of a step."""

import numpy as np

from tzddpc.maths import qp
from tzddpc.maths.arrays import Array
from tzddpc.pipeline.benchmark.cases import HORIZON, Case


class BareMPC:
    """A case's cost and limits on its central model, straight on DAQP, and unchecked.

    Its variables are [u; t], with t ≥ ±u for the 1-norm.
    """

    def __init__(self, case: Case, N: int = HORIZON) -> None:
        n, m = case.plant.B.shape
        cost = case.cost
        size = N * m
        # The states X and the inputs U, as maps of [u; x].
        A, B = np.hsplit(case.model.center, [n])
        path = [np.eye(n, size + n, size)]
        for k in range(N):
            path.append(A @ path[-1] + B @ np.eye(m, size + n, k * m))
        X = np.vstack(path[1:])
        U = np.eye(size, size + n)

        Q = np.kron(np.eye(N), cost.Q)
        R = np.kron(np.eye(N), np.zeros((m, m)) if cost.R is None else cost.R)
        curvature = 2 * (X.T @ Q @ X + U.T @ R @ U)
        pull = -2 * X[:, :size].T @ Q @ np.tile(cost.reference, N)
        self._gradient = np.append(pull, np.full(size, cost.input_l1))
        self._gradient_by_x = np.pad(curvature[:size, size:], ((0, size), (0, 0)))

        x = case.states.facets()
        u = case.inputs.facets()
        H = np.vstack([np.kron(np.eye(N), x.normals) @ X, np.kron(np.eye(N), u.normals) @ U])
        middle = np.append(np.tile(x.middle, N), np.tile(u.middle, N))
        width = np.append(np.tile(x.width, N), np.tile(u.width, N))
        ones = np.eye(size)
        rows = np.block([[H[:, :size], np.zeros((len(H), size))], [ones, -ones], [-ones, -ones]])
        self._upper = np.append(middle + width, np.zeros(2 * size))
        self._lower = np.append(middle - width, np.full(2 * size, -qp.NO_BOUND))
        self._rows_by_x = np.pad(H[:, size:], ((0, 2 * size), (0, 0)))

        self._m = m
        hessian = np.pad(curvature[:size, :size], (0, size))
        self._solver = qp.Workspace(hessian, self._gradient, rows, self._upper, self._lower)

    def step(self, x: Array) -> Array:
        """Return the input."""
        shift = self._rows_by_x.dot(x)
        gradient = self._gradient + self._gradient_by_x.dot(x)
        self._solver.update(gradient, self._upper - shift, self._lower - shift)
        return self._solver.solve()[1][: self._m]
