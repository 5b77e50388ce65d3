"""The zonotope."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import (
    EPS,
    Array,
    Seed,
    as_array,
    as_count,
    as_generator,
    as_number,
    as_rows,
    check_type,
    positive,
    set_fields,
)
from tzddpc.maths.lp import LinearProgram
from tzddpc.maths.sets import vertices as corners
from tzddpc.maths.sets.facets import Facets, facet_normals

TOLERANCE = 1e-9
"""How far outside a set a point may lie and count as inside, as a share of the set's radius."""

_OPEN = "(for a side without a bound, use Limits)"


@dataclass(frozen=True, eq=False, init=False)
class Zonotope:
    """The set {center + generators β : ‖β‖∞ ≤ 1}.

    ``T @ Z`` is the image under a matrix, ``Z + Y`` the Minkowski sum (or a shift by a vector),
    ``Z - Y`` is ``Z + (-Y)``, and ``a * Z`` scales about the origin.

    Parameters
    ----------
    center : (n,) array
    generators : (n, g) array
        One generator a column. They need not span the space, and there may be none.

    Examples
    --------
    >>> Z = Zonotope([0, 0], [[1, 1], [0, 1]])
    >>> Z.radius
    array([2., 1.])
    >>> Z.contains([2, 1]), Z.contains([2, -1])
    (True, False)
    """

    center: Array
    generators: Array

    bounds: ClassVar[tuple[Array, Array] | None] = None
    """The corners that `from_bounds` was given. Beside a huge bound, the centre loses the other."""

    __array_ufunc__ = None  # lets NumPy hand `array @ zonotope` over to this class

    def __init__(self, center: ArrayLike, generators: ArrayLike) -> None:
        center = as_array(center, "center", None)
        if center.size == 0:
            raise InputError("center must have at least one entry")
        generators = as_array(generators, "generators (one a column)", center.size, None)
        set_fields(self, center=center, generators=generators)

    @classmethod
    def from_bounds(cls, lower: ArrayLike, upper: ArrayLike) -> Zonotope:
        """Return the box lower ≤ x ≤ upper."""
        lower = as_array(lower, f"lower {_OPEN}", None)
        upper = as_array(upper, f"upper {_OPEN}", lower.size)
        if (lower > upper).any():
            raise InputError(f"lower exceeds upper in entry {np.argmax(lower > upper)}: swap them")
        box = cls(lower / 2 + upper / 2, np.diag(upper / 2 - lower / 2))
        set_fields(box, bounds=(lower, upper))
        return box

    @property
    def dim(self) -> int:
        """The dimension n of the space."""
        return self.center.size

    @property
    def radius(self) -> Array:
        """The half-widths of the interval hull, (n,)."""
        return np.abs(self.generators).sum(axis=1)

    def __add__(self, other: Zonotope | ArrayLike) -> Zonotope:
        if not isinstance(other, Zonotope):
            shift = as_array(other, "the shift", self.dim)
            if self.bounds is not None:
                return Zonotope.from_bounds(self.bounds[0] + shift, self.bounds[1] + shift)
            return Zonotope(self.center + shift, self.generators)
        self._check_dim(other)
        return Zonotope(self.center + other.center, np.hstack([self.generators, other.generators]))

    __radd__ = __add__

    def __neg__(self) -> Zonotope:
        return Zonotope(-self.center, self.generators)

    def __sub__(self, other: Zonotope | ArrayLike) -> Zonotope:
        return self + (
            -other if isinstance(other, Zonotope) else -as_array(other, "the shift", self.dim)
        )

    def __mul__(self, factor: float) -> Zonotope:
        if not isinstance(factor, Real):
            return NotImplemented
        factor = as_number(factor, "the factor")
        if self.bounds is not None and factor > 0:
            return Zonotope.from_bounds(factor * self.bounds[0], factor * self.bounds[1])
        return Zonotope(factor * self.center, factor * self.generators)

    __rmul__ = __mul__

    def __rmatmul__(self, matrix: ArrayLike) -> Zonotope:
        matrix = as_array(matrix, "the linear map", None, self.dim)
        return Zonotope(matrix @ self.center, matrix @ self.generators)

    def enlarge(self, factor: float) -> Zonotope:
        """Scale the set about its own centre."""
        factor = as_number(factor, "factor")
        return self if factor == 1 else Zonotope(self.center, factor * self.generators)

    def product(self, other: Zonotope) -> Zonotope:
        """Return the Cartesian product."""
        check_type(other, "the other factor", Zonotope)
        n, g = self.generators.shape
        generators = np.zeros((n + other.dim, g + other.generators.shape[1]))
        generators[:n, :g] = self.generators
        generators[n:, g:] = other.generators
        return Zonotope(np.concatenate([self.center, other.center]), generators)

    def interval_hull(self) -> tuple[Array, Array]:
        """Return the lower and upper corners of the smallest box round the set."""
        if self.bounds is not None:
            return self.bounds[0].copy(), self.bounds[1].copy()
        return self.center - self.radius, self.center + self.radius

    def box(self) -> Zonotope:
        """Return the interval hull as a zonotope of order 1."""
        return self if self.bounds else Zonotope(self.center, np.diag(self.radius))

    def reduce(self, order: int) -> Zonotope:
        """Return a superset with at most order · n generators (Girard, 2005).

        The generators that lose least by it are replaced with their box.
        """
        keep = (as_count(order, "order") - 1) * self.dim
        if self.generators.shape[1] <= keep + self.dim:
            return self
        size = np.abs(self.generators)
        ranked = np.argsort(size.max(axis=0) - size.sum(axis=0), kind="stable")
        boxed = np.diag(size[:, ranked[keep:]].sum(axis=1))
        return Zonotope(self.center, np.hstack([self.generators[:, ranked[:keep]], boxed]))

    def support(self, directions: ArrayLike) -> Any:
        """Return the largest d·x over the set, for one direction d or each row of several."""
        directions = as_rows(directions, "directions", self.dim)
        return directions @ self.center + np.abs(directions @ self.generators).sum(axis=-1)

    def facets(self) -> Facets:
        """Return the same set as an intersection of slabs; refused past 20,000 of them."""
        normals = facet_normals(self.generators)
        return Facets(normals, normals @ self.center, np.abs(normals @ self.generators).sum(axis=1))

    def contains(self, other: Zonotope | ArrayLike, tolerance: float = TOLERANCE) -> bool:
        """Say whether a point or a whole zonotope lies inside, exactly but for `tolerance`."""
        if not isinstance(other, Zonotope):
            other = Zonotope(as_array(other, "the point", self.dim), np.zeros((self.dim, 0)))
        self._check_dim(other)
        gap = other.center - self.center
        slack = as_number(tolerance, "tolerance") * self.radius + 8 * EPS * (
            np.abs(self.center) + np.abs(other.center)
        )
        try:
            if other.generators.any():
                normals = facet_normals(self.generators)
            else:
                normals = facet_normals(self.generators, limit=200)
        except TooLargeError:
            if other.generators.any():
                raise
            return self._reaches(gap, slack)
        reach = np.abs(normals @ gap) + np.abs(normals @ other.generators).sum(axis=1)
        width = np.abs(normals @ self.generators).sum(axis=1)
        return bool((reach <= width + np.abs(normals) @ slack).all())

    def sample(self, count: int, seed: Seed = 0) -> Array:
        """Draw (count, n) points, with the factors β uniform in the unit cube."""
        shape = (as_count(count, "count", 0), self.generators.shape[1])
        return self.center + as_generator(seed).uniform(-1, 1, shape) @ self.generators.T

    def sample_vertices(self, count: int, seed: Seed = 0) -> Array:
        """Draw (count, n) true vertices; uniformly, unless there are too many to list."""
        rng = as_generator(seed)
        count = as_count(count, "count", 0)
        return self.center + corners.sample_vertices(self.generators, count, rng)

    def vertices(self) -> Array:
        """Return every vertex, one a row; refused where there are too many to list."""
        return self.center + corners.vertices(self.generators)

    def polygon(self) -> Array:
        """Return the vertices of a two-dimensional set, anticlockwise."""
        if self.dim != 2:
            raise InputError(f"a polygon needs 2 dimensions, not {self.dim}: project with T @ Z")
        return self.center + corners.polygon(self.generators)

    def _reaches(self, gap: Array, slack: Array) -> bool:
        """Say whether generators β is within `slack` of `gap` for some ‖β‖∞ ≤ 1."""
        scale = positive(self.radius + slack)
        scaled = self.generators / scale[:, None]
        guess = np.clip(np.linalg.lstsq(scaled, gap / scale, rcond=None)[0], -1, 1)
        if (np.abs(self.generators @ guess - gap) <= slack).all():
            return True
        if (np.abs(gap) > self.radius + slack).any():
            return False
        ones = np.ones(len(guess))
        program = LinearProgram(-ones, ones)
        program.add_rows(scaled, (gap - slack) / scale, (gap + slack) / scale)
        return program.minimize(0 * ones) is not None

    def _check_dim(self, other: Zonotope) -> None:
        if other.dim != self.dim:
            raise InputError(f"the zonotopes have different dimensions, {self.dim} and {other.dim}")


def check_zonotope(value: Any, name: str, dim: int) -> None:
    """Refuse a `value` that is not a zonotope in `dim` dimensions."""
    if not isinstance(value, Zonotope):
        raise InputError(f"{name} must be a Zonotope, such as Zonotope.from_bounds(lower, upper)")
    if value.dim != dim:
        raise InputError(f"{name} must have {dim} dimensions, but has {value.dim}")
