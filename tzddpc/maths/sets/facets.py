"""The halfspace form of a zonotope (Althoff, Stursberg and Buss, 2010)."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array, positive

MAX_FACET_PAIRS = 20_000
_FLAT = 1e-13  # a singular value of unit generators below this is rounding
_THIN = 1e-4  # and below this, the set is a sliver


@dataclass(frozen=True, eq=False)
class Facets:
    """The set {x : |normals x − middle| ≤ width}, one row for each pair of opposite facets.

    Normals have unit length. A flat set has a row of zero width for each missing dimension.
    """

    normals: Array
    middle: Array
    width: Array


def merge_parallel(generators: Array) -> Array:
    """Return generators of the same set, with zero ones dropped and parallel ones added up."""
    generators = generators[:, np.abs(generators).any(axis=0)]
    if generators.shape[1] == 0:
        return generators
    scaled = generators / positive(np.abs(generators).sum(axis=1))[:, None]
    leading = _leading(scaled.T)
    groups = _groups((scaled / leading).T)
    if len(groups) == len(leading):
        return generators * np.sign(leading)
    return np.column_stack([generators[:, group] @ np.sign(leading[group]) for group in groups])


def _groups(rows: Array) -> list[list[int]]:
    """Return the indices of rows that agree to rounding, in order of first appearance."""
    groups: dict[tuple[float, ...], list[int]] = {}
    for i, row in enumerate(rows.round(13).tolist()):
        groups.setdefault(tuple(row), []).append(i)
    return list(groups.values())


def span(generators: Array, flat: float = _FLAT) -> tuple[Array, Array, int]:
    """Return row scales s, an orthogonal U and the rank r: U[:, :r] spans generators / s."""
    scale = positive(np.abs(generators).sum(axis=1))
    scaled = generators / scale[:, None]
    unit = scaled / positive(np.hypot.reduce(scaled, axis=0))
    padded = np.hstack([unit, np.zeros((len(unit), len(unit)))])
    basis, values, _ = np.linalg.svd(padded, full_matrices=False)
    return scale, basis, int((values > flat * max(values[0], 1.0)).sum())


def facet_normals(generators: Array, limit: int = MAX_FACET_PAIRS) -> Array:
    """Return one unit normal for each pair of facets, and for each missing dimension."""
    n = len(generators)
    if (np.count_nonzero(generators, axis=0) <= 1).all():
        return np.eye(n)
    scale = positive(np.abs(generators).sum(axis=1))
    if n == 2:  # in the plane, each generator is an edge
        edges = (generators / scale[:, None]).T[generators.any(axis=0)]
        edges /= np.abs(edges).max(axis=1, keepdims=True)
        normals = edges[:, ::-1] * [1, -1]
        if len(edges) <= limit and np.abs(normals @ edges[0]).max() > 10 * _THIN:
            return _distinct(normals, scale)
    if generators.shape == (n, n):  # a parallelotope's normals are the rows of its inverse
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(generators / scale[:, None])
            if np.abs(inverse).max() < 1e3:
                inverse[np.abs(inverse) < 1e-15] = 0.0
                return _unscaled(inverse / _leading(inverse)[:, None], scale)
    # A sliver's own facets are nearly parallel, so the least tolerance on them would let it run
    # far past its ends. The facets of its flat shadows close it off; any further slab is valid.
    generators = merge_parallel(generators)
    _, basis, rank = span(generators)
    ranks = range(rank, span(generators, _THIN)[2] - 1, -1)
    scaled = generators / scale[:, None]
    return _distinct(np.vstack([_cross_products(scaled, basis, r, limit) for r in ranks]), scale)


def _cross_products(generators: Array, basis: Array, rank: int, limit: int) -> Array:
    """Return a normal to each rank − 1 generators within basis[:, :rank], and the other axes."""
    count = comb(generators.shape[1], rank - 1)
    if count > limit:
        raise TooLargeError(
            f"a zonotope with {generators.shape[1]} generators in {rank} dimensions has up to "
            f"{count:,} pairs of facets, past the limit of {limit:,}: use fewer generators"
        )
    inside = basis[:, :rank].T @ generators
    inside /= positive(np.linalg.norm(inside, axis=0))
    normals = np.ones((1, 1))
    if rank > 1:
        choices = np.array(list(combinations(range(inside.shape[1]), rank - 1)))
        _, values, rotation = np.linalg.svd(inside.T[choices])
        normals = rotation[values[:, -1] > _FLAT, -1]
    normals = np.vstack([normals @ basis[:, :rank].T, basis[:, rank:].T])
    normals[np.abs(normals) < 1e-15] = 0.0
    return normals


def _leading(rows: Array) -> Array:
    """Return each row's largest entry; of several that tie but for rounding, the first."""
    size = np.abs(rows)
    first = (size >= size.max(axis=1, keepdims=True) * (1 - 1e-9)).argmax(axis=1)
    return rows[np.arange(len(rows)), first]


def _distinct(normals: Array, scale: Array) -> Array:
    """Drop repeats, and return the rest as `_unscaled` does."""
    normals = normals / _leading(normals)[:, None]
    return _unscaled(normals[[group[0] for group in _groups(normals)]], scale)


def _unscaled(normals: Array, scale: Array) -> Array:
    """Undo the rows' scaling, and give each normal unit length."""
    normals = normals / scale
    return normals / np.sqrt((normals**2).sum(axis=1, keepdims=True))
