"""The last word on an input: it keeps its limits and its rate to the last bit."""

from operator import le, sub

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths import qp
from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.tube.system import INPUT, System

_INSIDE = 1e-9
_FAR = 1e3
_LARGEST = np.finfo(float).max


class Guard:
    """Returns an input that is admissible, and otherwise the nearest that is.

    While the assumptions hold, that moves an input by no more than rounding. If the last input
    was so far outside its limits that both cannot be kept, the limits come before the rate.

    No floating-point vector need lie on a slanted equality. An input is projected onto it, and
    then accepted within 10⁻⁹ of its scale. With slanted limits, `bounds` holds the lower and the
    upper ones that are accepted: of u, and then of the rows.
    """

    def __init__(self, system: System) -> None:
        self._lower, self._upper = np.array(system.inputs.interval_hull()).clip(-_LARGEST, _LARGEST)
        self._strict = self._lower.tolist(), self._upper.tolist()
        self._rate = None if system.rate is None else system.rate.tolist()
        self._origin = system.origin[system.u]
        self._unit = system.unit[system.u]
        self._limits = system.inputs
        self._slanted = not system.inputs.is_box
        if self._slanted:
            self._flat = flat = system.flat[system.kind == INPUT]
            size = np.abs(system.inputs.matrix)
            self._reach = size @ self._unit
            self._rounding = 8 * EPS * (self._reach + size @ np.abs(self._origin))
            self._strict = self._widened(flat * self._rounding)
            self.bounds = self._widened(flat * (self._rounding + _INSIDE * self._reach))

    def __call__(self, u: Array, last: list[float] | None) -> Array:
        """`last` is the input in force, if it is known."""
        if self._is_admissible(u, last):
            return u
        lower, upper = self._lower, self._upper
        held = self._origin
        if last is not None and self._rate is not None:
            held = np.array(last)
            ends = held + np.array([[-1.0], [1.0]]) * self._rate
            is_rounded_out = np.abs(ends - held) > self._rate
            ends = np.where(is_rounded_out, np.nextafter(ends, held), ends)
            lower, upper = np.clip(ends, lower, upper)
        u = np.where(np.isfinite(u), u, held)
        if not self._slanted:
            return np.clip(u, lower, upper)
        nearest = self._project(u, lower, upper)
        without_rate = self._project(held, self._lower, self._upper)
        for each in nearest, held, without_rate:
            rows = np.append(each, self._limits.matrix.dot(each))
            if ((self.bounds[0] <= rows) & (rows <= self.bounds[1])).all():
                return each.copy()
        raise SolverError("no input is within the limits to the last bit: widen them a little")

    def _is_admissible(self, u: Array, last: list[float] | None) -> bool:
        # Python's own comparisons are several times quicker than NumPy's on so few numbers.
        values = u.tolist()
        if self._slanted:
            values += self._limits.matrix.dot(u).tolist()
        lower, upper = self._strict
        if not (all(map(le, lower, values)) and all(map(le, values, upper))):
            return False
        if last is None or self._rate is None:
            return True
        changes = map(abs, map(sub, values, last))
        return all(map(le, changes, self._rate))

    def _widened(self, slack: Array) -> tuple[list[float], list[float]]:
        """Return the bounds of u, and then those of the slanted rows."""
        lower, upper = self._limits.lower - slack, self._limits.upper + slack
        return [*self._lower.tolist(), *lower.tolist()], [*self._upper.tolist(), *upper.tolist()]

    def _project(self, u: Array, lower: Array, upper: Array) -> Array:
        """Return the nearest input in a box that is a little inside the slanted limits, or NaN."""
        limits = self._limits
        origin = self._origin
        unit = self._unit
        flat = self._flat
        inside = np.minimum(
            _INSIDE * self._reach + self._rounding, limits.upper / 4 - limits.lower / 4
        )
        rows = limits.matrix * unit / self._reach[:, None]
        low, high = (
            [limits.lower + inside, limits.upper - inside] - limits.matrix @ origin
        ) / self._reach
        # The facets of a sliver are all but parallel, and count as one equality.
        left, values, right = np.linalg.svd(rows[flat], full_matrices=False)
        kept = values > 1e-7
        level = left.T[kept] @ (low[flat] + high[flat]) / 2 / values[kept]

        def bounds(box: Array, side: Array) -> Array:
            """Return those of the inputs, of the slanted rows and of the equalities."""
            joined = np.concatenate([(box - origin) / unit, side[~flat], level])
            return joined.clip(-qp.NO_BOUND, qp.NO_BOUND)

        most = bounds(upper.clip(max=1e150), high)
        least = bounds(lower.clip(min=-1e150), low)
        marks = np.zeros(len(most), dtype=np.intc)
        marks[len(marks) - len(level) :] = qp.EQUALITY
        target = np.clip((u - origin) / unit, -_FAR, _FAR)
        A = np.vstack([rows[~flat], right[kept]])
        answer = qp.solve(np.eye(len(u)), -target, A, most, least, marks, primal_tol=1e-12)
        if answer.exit is not qp.OPTIMAL:
            return u * np.nan
        return np.clip(origin + unit * answer.x, lower, upper)
