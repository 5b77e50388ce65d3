"""Limits as engineers state them: rows with a lower and an upper bound, either may be absent."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import (
    EPS,
    Array,
    Bounds,
    as_array,
    as_bounds,
    as_number,
    positive,
    set_fields,
)
from tzddpc.maths.lp import LinearProgram
from tzddpc.maths.sets.zonotope import Zonotope


@dataclass(frozen=True, eq=False, init=False)
class Limits:
    """The set {x : lower ≤ matrix x ≤ upper}. It is accepted wherever a `Zonotope` is a limit.

    Parameters
    ----------
    lower, upper : (r,) arrays, or None
        An entry that is None or infinite is no bound. Equal bounds pin a row.
    matrix : (r, n) array, optional
        The identity by default.

    Examples
    --------
    >>> below = Limits(None, [24, None])
    >>> below.contains([-1e9, 1e9]), below.contains([24.1, 0])
    (True, False)
    >>> Limits([0, 0, None], [None, None, 1], [[1, 0], [0, 1], [1, 2]]).interval_hull()[1].round(6)
    array([1. , 0.5])
    """

    lower: Array
    upper: Array
    matrix: Array

    def __init__(self, lower: Bounds, upper: Bounds, matrix: ArrayLike | None = None) -> None:
        if matrix is None:
            given = (
                (upper, "upper", None, np.inf) if lower is None else (lower, "lower", None, -np.inf)
            )
            matrix = np.eye(len(as_bounds(*given)))
        matrix = as_array(matrix, "matrix (one limit a row)", None, None)
        lower = as_bounds(lower, "lower", len(matrix), -np.inf)
        upper = as_bounds(upper, "upper", len(matrix), np.inf)
        if (lower > upper).any():
            raise InputError(f"lower exceeds upper in entry {np.argmax(lower > upper)}: swap them")
        if not (used := matrix.any(axis=1)).all():
            raise InputError(
                f"row {used.argmin()} of matrix is zero, and limits nothing: remove it"
            )
        set_fields(self, lower=lower, upper=upper, matrix=matrix)
        if not self.is_box or len(matrix) > self.dim:
            self.interval_hull()  # refuses rows that contradict each other

    @property
    def dim(self) -> int:
        """The dimension n of the space; 0 for `Limits(None, None)`, which suits any."""
        return self.matrix.shape[1]

    @cached_property
    def is_box(self) -> bool:
        """Whether each row is an entry of x, or its negative."""
        size = np.abs(self.matrix)
        return bool(((size.sum(axis=1) == 1) & (np.count_nonzero(size, axis=1) == 1)).all())

    def contains(self, other: Zonotope | ArrayLike, tolerance: float = 0.0) -> bool:
        """Say whether a point or a zonotope is inside, but for `tolerance` in each row's units."""
        if not isinstance(other, Zonotope):
            point = as_array(other, "the point", self.dim or None)
            other = Zonotope(point, np.zeros((len(point), 0)))
        limits = as_limits(self, "the limits", other.dim)
        slack = as_number(tolerance, "tolerance")
        middle = limits.matrix @ other.center
        reach = np.abs(limits.matrix @ other.generators).sum(axis=1) - slack
        return bool(((limits.lower <= middle - reach) & (middle + reach <= limits.upper)).all())

    def interval_hull(self) -> tuple[Array, Array]:
        """Return the corners of the smallest box round the set; infinite where it has no end."""
        return self._hull[0].copy(), self._hull[1].copy()

    def holds(self, point: Array) -> bool:
        """Say quickly whether a point that is known to be valid is not `outside`."""
        values = self.matrix.dot(point)
        inside = np.count_nonzero((self.lower <= values) & (values <= self.upper)) == len(values)
        return inside or not self.outside(point[None])[0]

    def outside(self, points: Array) -> Array:
        """Say for each row of `points` whether it breaks a limit by more than its own rounding."""
        values = points @ self.matrix.T
        rounding = 8 * EPS * np.abs(points) @ np.abs(self.matrix).T + self._equality_slack(points)
        inside = (self.lower - rounding <= values) & (values <= self.upper + rounding)
        return np.asarray(~inside.all(axis=1))

    @cached_property
    def distinct(self) -> Limits:
        """The same set, less rows without a bound, and with one row for each repeated one."""
        rows: dict[bytes, tuple[float, float, Array]] = {}
        for low, high, row in zip(self.lower, self.upper, self.matrix + 0.0, strict=True):
            if (0.0 - row).tobytes() in rows:
                low, high, row = -high, -low, 0.0 - row
            if low > -np.inf or high < np.inf:
                old = rows.get(row.tobytes(), (low, high))
                rows[row.tobytes()] = max(low, old[0]), min(high, old[1]), row
        if len(rows) == len(self.matrix):
            return self
        lower, upper, matrix = (np.array([each[i] for each in rows.values()]) for i in range(3))
        return unchecked(lower, upper, matrix.reshape(len(rows), self.dim), self._hull)

    def _equality_slack(self, points: Array) -> Array:
        """A slanted row of no width holds only to 10⁻⁹ of the size of the set, or of the points."""
        size = np.nan_to_num(self._hull[1] / 2 - self._hull[0] / 2, posinf=0.0)
        reach = np.abs(self.matrix) @ np.where(
            size > 0, size, np.abs(points).max(axis=0, initial=0.0)
        )
        slanted = np.count_nonzero(self.matrix, axis=1) > 1
        return 1e-9 * reach * (slanted & (self.upper / 2 - self.lower / 2 <= 1e-9 * reach))

    @cached_property
    @np.errstate(over="ignore")  # a huge bound may well become none
    def _hull(self) -> Array:
        hull = np.array([[-np.inf], [np.inf]]).repeat(self.dim, axis=1)
        on_axis = np.count_nonzero(self.matrix, axis=1) == 1
        for i, j in zip(*np.nonzero(self.matrix * on_axis[:, None]), strict=True):
            low, high = sorted(np.array([self.lower[i], self.upper[i]]) / self.matrix[i, j])
            hull[:, j] = max(hull[0, j], low), min(hull[1, j], high)
        if (hull[0] > hull[1]).any():
            raise InputError(_EMPTY)
        return hull if on_axis.all() else self._narrow(hull)

    def _narrow(self, hull: Array) -> Array:
        """Bring the slanted rows to bear on the hull, by linear programs, and round outwards."""
        size = np.abs(self.matrix)
        unit = np.ones(self.dim)
        for _ in range(8):  # so that each row and each column has entries near 1
            rows = (size * unit).max(axis=1)
            unit /= np.sqrt(positive((size * unit / rows[:, None]).max(axis=0)))
        bounds = np.abs([self.lower, self.upper]) / rows
        typical = bounds[np.isfinite(bounds) & (bounds > 0)]
        scale = np.quantile(typical, 0.5, method="lower") if len(typical) else 1.0
        unit = unit * scale
        rows = rows * scale
        program = LinearProgram(*(hull / unit))
        program.add_rows(self.matrix * unit / rows[:, None], self.lower / rows, self.upper / rows)
        if program.minimize(np.zeros(self.dim)) is None:
            raise InputError(_EMPTY)
        for j, axis in enumerate(np.eye(self.dim)):
            for side, sign in enumerate((1.0, -1.0)):
                if np.isfinite(least := program.least(sign * axis)):
                    least -= 1e-9 * (1 + abs(least))
                    hull[side, j] = sign * max(sign * hull[side, j], least * unit[j])
        return hull


_EMPTY = "the rows of these limits contradict each other, so nothing is within them: check them"
_OF_ZONOTOPES: WeakKeyDictionary[Zonotope, Limits] = WeakKeyDictionary()


def unchecked(lower: Array, upper: Array, matrix: Array, hull: ArrayLike) -> Limits:
    """Return limits that are known to be valid, with a box round them that is known too."""
    limits = object.__new__(Limits)
    set_fields(limits, lower=lower, upper=upper, matrix=matrix, _hull=np.array(hull))
    return limits


def as_limits(value: Any, name: str, dim: int) -> Limits:
    """Return a `Limits` or a `Zonotope` in `dim` dimensions as distinct rows."""
    if not isinstance(value, Limits | Zonotope):
        raise InputError(
            f"{name} must be a Zonotope or Limits, such as Limits(lower, upper), but is a "
            f"{type(value).__name__}"
        )
    if value.dim == 0:
        value = Limits(None, None, np.eye(dim))
    if value.dim != dim:
        raise InputError(f"{name} must have {dim} dimensions, but has {value.dim}")
    if isinstance(value, Limits):
        return value.distinct
    if value not in _OF_ZONOTOPES:
        _OF_ZONOTOPES[value] = _facets(value)
    return _OF_ZONOTOPES[value]


def _facets(zonotope: Zonotope) -> Limits:
    hull = zonotope.interval_hull()
    if (np.count_nonzero(zonotope.generators, axis=0) <= 1).all():
        return unchecked(*hull, np.eye(zonotope.dim), hull)
    facets = zonotope.facets()
    # Rounded inwards: a long set's facets are only known to the rounding of its length.
    rounding = 4 * EPS * np.abs(facets.normals) @ (np.abs(zonotope.center) + zonotope.radius)
    width = np.maximum(facets.width - rounding, 0.0)
    return unchecked(facets.middle - width, facets.middle + width, facets.normals, hull)


def is_bounded(limits: Limits) -> bool:
    """Say whether the set has an end in every direction."""
    return bool(np.isfinite(limits.interval_hull()).all())


def enclosing(limits: Limits | Zonotope) -> Zonotope:
    """Return a zonotope that holds bounded limits."""
    if isinstance(limits, Zonotope):
        return limits
    return Zonotope.from_bounds(*limits.interval_hull())
