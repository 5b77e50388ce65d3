"""The matrix zonotope, generator by generator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, set_fields
from tzddpc.maths.sets.zonotope import TOLERANCE, Zonotope, check_zonotope

MAX_ENTRIES = 10**8


@dataclass(frozen=True, eq=False, init=False)
class MatrixZonotope:
    """The set {center + Σ βᵢ generators[i] : ‖β‖∞ ≤ 1}.

    ``T @ M`` and ``M @ T`` are images under a matrix, ``M + N`` is the Minkowski sum (or a shift
    by a matrix), and ``M @ Z`` is a zonotope that holds X z for every X in M and z in Z.

    Parameters
    ----------
    center : (n, p) array
    generators : (g, n, p) array

    Examples
    --------
    >>> M = MatrixZonotope([[2.0]], [[[0.5]]])
    >>> (M @ Zonotope([1.0], [[1.0]])).interval_hull()
    (array([-1.]), array([5.]))
    """

    center: Array
    generators: Array

    __array_ufunc__ = None

    def __init__(self, center: ArrayLike, generators: ArrayLike) -> None:
        center = as_array(center, "center", None, None)
        generators = as_array(generators, "generators", None, *center.shape)
        set_fields(self, center=center, generators=generators)

    @classmethod
    def repeat(cls, column: Zonotope, count: int) -> MatrixZonotope:
        """Return the `count`-fold concatenation: the matrices whose columns all lie in `column`."""
        n, g = column.generators.shape
        if as_count(count, "count") ** 2 * n * g > MAX_ENTRIES:
            raise TooLargeError(
                f"{count:,} columns need more than {MAX_ENTRIES:,} entries: "
                "learn_model builds M_D without this concatenation"
            )
        generators = np.einsum("st,ig->sgit", np.eye(count), column.generators)
        return cls(np.tile(column.center[:, None], count), generators.reshape(-1, n, count))

    @property
    def radius(self) -> Array:
        """The half-widths of the interval hull, (n, p)."""
        return np.abs(self.generators).sum(axis=0)

    def __add__(self, other: MatrixZonotope | ArrayLike) -> MatrixZonotope:
        if not isinstance(other, MatrixZonotope):
            shift = as_array(other, "the shift", *self.center.shape)
            return MatrixZonotope(self.center + shift, self.generators)
        generators = np.concatenate([(self + other.center).generators, other.generators])
        return MatrixZonotope(self.center + other.center, generators)

    __radd__ = __add__

    def __neg__(self) -> MatrixZonotope:
        return MatrixZonotope(-self.center, self.generators)

    def __sub__(self, other: MatrixZonotope | ArrayLike) -> MatrixZonotope:
        return self + (
            -other
            if isinstance(other, MatrixZonotope)
            else -as_array(other, "the shift", *self.center.shape)
        )

    def __rsub__(self, other: ArrayLike) -> MatrixZonotope:
        return -self + other

    def __rmatmul__(self, matrix: ArrayLike) -> MatrixZonotope:
        matrix = as_array(matrix, "the linear map", None, len(self.center))
        return MatrixZonotope(matrix @ self.center, matrix @ self.generators)

    def __matmul__(self, other: Zonotope | ArrayLike) -> MatrixZonotope | Zonotope:
        if isinstance(other, Zonotope):
            check_zonotope(other, "the zonotope", self.center.shape[1])
            spread = (self.generators @ other.center).T
            generators = np.hstack([self.map_generators(other.generators), spread])
            return Zonotope(self.center @ other.center, generators)
        return self.times(other)

    def times(self, matrix: ArrayLike) -> MatrixZonotope:
        """Return {X matrix : X in the set}."""
        matrix = as_array(matrix, "the linear map", self.center.shape[1], None)
        return MatrixZonotope(self.center @ matrix, self.generators @ matrix)

    def map_generators(self, generators: Array) -> Array:
        """Multiply the centre and each generator matrix into each column of `generators`."""
        return np.hstack([matrix @ generators for matrix in (self.center, *self.generators)])

    def concatenate(self, other: MatrixZonotope) -> MatrixZonotope:
        """Return {[X Y] : X in this set, Y in the other}."""
        if len(other.center) != len(self.center):
            raise InputError(f"the sets have {len(self.center)} and {len(other.center)} rows")
        left = np.pad(self.generators, ((0, 0), (0, 0), (0, other.center.shape[1])))
        right = np.pad(other.generators, ((0, 0), (0, 0), (self.center.shape[1], 0)))
        return MatrixZonotope(np.hstack([self.center, other.center]), np.concatenate([left, right]))

    def interval_hull(self) -> tuple[Array, Array]:
        """Return the smallest and largest value of each entry."""
        return self.center - self.radius, self.center + self.radius

    def box(self) -> MatrixZonotope:
        """Return the interval hull as a matrix zonotope of order 1."""
        return self._from_flat(self.flatten().box())

    def reduce(self, order: int) -> MatrixZonotope:
        """Return a superset with at most order · n · p generators."""
        return self._from_flat(self.flatten().reduce(order))

    def support(self, direction: ArrayLike) -> float:
        """Return the largest Σ direction ∘ X over the set."""
        direction = as_array(direction, "direction", *self.center.shape)
        return float(self.flatten().support(direction.ravel()))

    def contains(self, matrix: ArrayLike, tolerance: float = TOLERANCE) -> bool:
        """Say whether a matrix lies in the set, exactly but for `tolerance`."""
        matrix = as_array(matrix, "the matrix", *self.center.shape)
        return self.flatten().contains(matrix.ravel(), tolerance)

    def sample(self, count: int, seed: Seed = 0) -> Array:
        """Draw (count, n, p) matrices, with the factors β uniform in the unit cube."""
        return self.flatten().sample(count, seed).reshape(-1, *self.center.shape)

    def sample_vertices(self, count: int, seed: Seed = 0) -> Array:
        """Draw (count, n, p) true vertices."""
        return self.flatten().sample_vertices(count, seed).reshape(-1, *self.center.shape)

    def vertices(self) -> Array:
        """Return every vertex; refused where there are too many to list."""
        return self.flatten().vertices().reshape(-1, *self.center.shape)

    def flatten(self) -> Zonotope:
        """Return the zonotope of the matrices' entries, row after row."""
        return Zonotope(self.center.ravel(), self.generators.reshape(-1, self.center.size).T)

    def _from_flat(self, flat: Zonotope) -> MatrixZonotope:
        return MatrixZonotope(self.center, flat.generators.T.reshape(-1, *self.center.shape))
