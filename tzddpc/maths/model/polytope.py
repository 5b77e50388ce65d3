"""The polytope of models that fit the data, explored by linear programs.

It has two faces for each sample, and few of them matter. So each program starts from a handful,
and takes in the faces that its solution violates until none is left.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.lp import LinearProgram

_MAX_ROUNDS = 60
_VIOLATION = 1e-9
_NEGLIGIBLE = 2e-6  # a face that cuts less than this share of its width is left out
_NARROW = 1e-4  # an entry that is known to this share of the noise is not narrowed further


@dataclass(frozen=True, eq=False)
class Polytope:
    """The (k, d) matrices Δ with |normals (residuals[t] − Δ regressors[t])| ≤ widths[t] for all t.

    Shapes are (f, k), (T, k), (T, d) and (T, f). Faces are numbered t·f + (row of `normals`).
    """

    normals: Array
    residuals: Array
    regressors: Array
    widths: Array

    def misfit(self, delta: Array) -> Array:
        """Return for each face the residual as a share of its width."""
        left = self.residuals - self.regressors @ delta.reshape(self.normals.shape[1], -1).T
        return np.abs(left @ self.normals.T / self.widths).ravel()

    def smallest_stretch(self, limit: Array, enough: float = 0.0) -> tuple[float, Array]:
        """Return the least factor on `widths` that leaves some |Δ| ≤ limit, and the samples
        that force it. Any factor up to `enough` ends the search early."""
        unit = self._unit()
        size = limit.size
        bound = limit.ravel() / unit
        program = LinearProgram(np.append(-bound, 0.0), np.append(bound, np.inf))
        taken = forcing = np.empty(0, dtype=int)
        delta = np.zeros(size)
        stretch = 0.0
        for _ in range(_MAX_ROUNDS):
            misfit = self.misfit(delta)
            reached = float(misfit.max())
            misfit[taken] = 0.0
            new = _largest(misfit, 4 * size + 20, stretch * (1 + _VIOLATION))
            if reached <= enough or len(new) == 0:
                break
            rows, middle = self.face_rows(new, unit)
            both = np.column_stack([np.vstack([rows, -rows]), np.ones(2 * len(new))])
            program.add_rows(both, np.concatenate([middle, -middle]), np.full(len(both), np.inf))
            taken = np.concatenate([taken, new, new])
            solution = program.minimize(np.append(np.zeros(size), 1.0))
            if solution is None:
                raise SolverError("the fit of the noise bound failed: check the scale of the data")
            delta = solution[0][:-1] * unit
            stretch = solution[0][-1]
            forcing = np.unique(taken[solution[1] > 1e-9] // len(self.normals))
        return reached, forcing

    def bounding_box(self, limit: Array, wanted: range | None = None) -> tuple[Array, Array]:
        """Return entrywise bounds on Δ, given that |Δ| ≤ limit; only `wanted` ones are narrowed.

        The bounds are rebuilt from the multipliers by weak duality, so they are outer bounds
        whatever the solver's tolerance, and wherever the search stops.
        """
        unit = self._unit()
        size = limit.size
        bound = limit.ravel() / unit
        program = LinearProgram(-bound, bound)
        costs = np.vstack([np.eye(size), -np.eye(size)])
        least = -np.concatenate([bound, bound])  # of each cost over the polytope
        matrix = np.empty((0, size))
        middle = np.empty(0)
        pool = self
        taken = np.zeros(self.widths.size, dtype=bool)
        new = _largest(self.misfit(np.zeros(size)), 10 * size + 200, -1.0)
        unsettled = [i + side for side in (0, size) for i in wanted or range(size)]
        for _ in range(_MAX_ROUNDS):
            rows, centers = pool.face_rows(new, unit)
            program.add_rows(rows, centers - 1, centers + 1)
            matrix = np.vstack([matrix, rows])
            middle = np.concatenate([middle, centers])
            taken[new] = True
            points = {}
            for i in unsettled:
                with suppress(SolverError):  # on a failure, the bound so far stands
                    if solution := program.minimize(costs[i]):
                        points[i], dual = solution
                        leftover = np.abs(costs[i] - dual @ matrix) @ bound
                        rounding = 1e-13 * np.abs(dual) @ (np.abs(middle) + 1)
                        proven = dual @ middle - np.abs(dual).sum() - leftover - rounding
                        least[i] = max(least[i], proven)
            near = pool.cuts_box(least[:size] * unit, -least[size:] * unit)
            pool = pool.select(near)
            taken = taken.reshape(len(near), -1)[near].ravel()
            wide = np.tile(-least[size:] - least[:size] > _NARROW, 2)
            cuts = {
                i: _largest(pool.misfit(point * unit) * ~taken, 8, 1 + _NEGLIGIBLE)
                for i, point in points.items()
                if wide[i]
            }
            unsettled = [i for i, faces in cuts.items() if len(faces)]
            if not unsettled:
                break
            new = np.unique(np.concatenate(list(cuts.values())))
        lower, upper = least[:size] * unit, -least[size:] * unit
        return lower.reshape(limit.shape), upper.reshape(limit.shape)

    def cuts_box(self, lower: Array, upper: Array) -> Array:
        """Say for each sample whether one of its faces can cut the box."""
        radius = (upper - lower).reshape(self.normals.shape[1], -1) / 2
        spread = np.abs(self.regressors) @ (np.abs(self.normals) @ radius).T / self.widths
        misfit = self.misfit((lower + upper) / 2).reshape(spread.shape)
        return (misfit + spread > 1 + _NEGLIGIBLE).any(axis=1)

    def select(self, samples: Array) -> "Polytope":
        parts = self.residuals[samples], self.regressors[samples], self.widths[samples]
        return Polytope(self.normals, *parts)

    def _unit(self) -> float:
        return float(np.median(self.widths))

    def face_rows(self, faces: Array, unit: float) -> tuple[Array, Array]:
        """Return the faces as |rows Δ / unit − middle| ≤ 1."""
        t, f = np.divmod(faces, len(self.normals))
        normals = self.normals[f] / self.widths[t, f, None]
        rows = normals[:, :, None] * self.regressors[t, None, :] * unit
        return rows.reshape(len(faces), -1), (normals * self.residuals[t]).sum(axis=1)


def _largest(values: Array, count: int, above: float) -> Array:
    """Return the indices of up to `count` largest values that exceed `above`."""
    indices = np.flatnonzero(values > above)
    if len(indices) > count:
        indices = indices[np.argpartition(values[indices], -count)[-count:]]
    return indices
