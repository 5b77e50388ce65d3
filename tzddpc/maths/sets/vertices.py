"""The vertices of a zonotope that is centred on the origin."""

from contextlib import suppress

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.lp import LinearProgram
from tzddpc.maths.sets.facets import merge_parallel, span

MAX_VERTICES = 2**16
_MAX_HULL = (12, 6)  # generators and dimensions up to which Qhull sorts out the corners


def sign_patterns(count: int) -> Array:
    """Return all 2^count rows of ±1."""
    return 1.0 - 2.0 * ((np.arange(2**count)[:, None] >> np.arange(count)) & 1)


def polygon(generators: Array) -> Array:
    """Return the vertices of a two-dimensional zonotope, anticlockwise."""
    edges = merge_parallel(generators).T
    if len(edges) == 0:
        return np.zeros((1, 2))
    downward = (edges[:, 1] < 0) | ((edges[:, 1] == 0) & (edges[:, 0] < 0))
    edges = np.where(downward[:, None], -edges, edges) + 0.0
    edges = edges[np.argsort(np.arctan2(edges[:, 1], edges[:, 0]))]
    half = 2 * np.cumsum(edges, axis=0) - edges.sum(axis=0)
    return np.vstack([half, -half])


def vertices(generators: Array) -> Array:
    """Return every vertex, one a row."""
    generators = merge_parallel(generators)
    count = generators.shape[1]
    scale, basis, rank = span(generators)
    if rank == count and 2**count <= MAX_VERTICES:
        return sign_patterns(count) @ generators.T
    inside = basis[:, :rank].T @ (generators / scale[:, None])
    if rank == 1:
        return sign_patterns(1) * (generators @ np.sign(inside[0]))
    if rank == 2:
        return polygon(inside) @ basis[:, :2].T * np.abs(generators).sum(axis=1)
    if count > _MAX_HULL[0] or rank > _MAX_HULL[1]:
        raise TooLargeError(
            f"a zonotope with {count} generators in {rank} dimensions has too many vertices to "
            "list: reduce it first, or sample its vertices"
        )
    return _extreme_signs(inside) @ generators.T


def _extreme_signs(generators: Array) -> Array:
    """Return the rows of ±1 that give vertices, for generators that span their space.

    Which they are depends only on the generators' directions, and not on the coordinates. So
    each gets length 1 and the set is made round, which spares Qhull slivers.
    """
    from scipy.spatial import ConvexHull, QhullError

    for _ in range(2):
        unit = generators / positive(np.hypot.reduce(generators, axis=0))
        generators = np.linalg.svd(unit, full_matrices=False)[2]
    signs = sign_patterns(generators.shape[1])
    with suppress(QhullError):
        return signs[ConvexHull(signs @ generators.T).vertices]
    return signs[[_is_extreme(generators * row) for row in signs]]


def _is_extreme(generators: Array) -> bool:
    """Say whether the sum of the generators is a vertex: some direction gains from each."""
    free = np.full(len(generators), 1e9)
    count = generators.shape[1]
    program = LinearProgram(-free, free)
    program.add_rows(generators.T, np.ones(count), np.full(count, np.inf))
    return program.minimize(0 * free) is not None


def sample_vertices(generators: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw vertices: uniformly if they can be listed, else the extremes in random directions."""
    generators = merge_parallel(generators)
    scale, _, rank = span(generators)
    if rank == generators.shape[1]:
        return np.where(rng.random((count, rank)) < 0.5, -1.0, 1.0) @ generators.T
    try:
        corners = vertices(generators)
    except TooLargeError:
        directions = rng.standard_normal((count, len(generators))) / scale
        return np.sign(directions @ generators) @ generators.T
    return corners[rng.integers(len(corners), size=count)]
