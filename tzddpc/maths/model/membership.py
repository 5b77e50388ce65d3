"""A quick, exact test of whether a state lies in a one-step prediction."""

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import EPS, Array, positive
from tzddpc.maths.sets.facets import facet_normals
from tzddpc.maths.sets.zonotope import Zonotope

SLACK = 1e-6
"""The share of a prediction's radius by which a state may miss it, for rounding in a log."""

_MAX_NORMALS = 1000


class Membership:
    """Tests x ∈ ⟨center, [G, L diag(d)]⟩ for fixed G and L.

    The facets' directions do not depend on d, so they are found once. Where there are too
    many, a least-squares guess of the factors settles most cases and a linear program the rest.
    """

    def __init__(self, G: Array, L: Array) -> None:
        G = G[:, G.any(axis=0)]
        self._G = G
        self._L = L
        try:
            unit = L / positive(np.abs(L).max(axis=0, initial=0.0))
            self.normals = facet_normals(np.concatenate([G, unit], axis=1), _MAX_NORMALS)
            self.exact = True
        except TooLargeError:
            self.normals = np.eye(len(G))
            self.exact = False
        size = np.abs(self.normals)
        # Along `normals`, the prediction's radius is base + growth d.
        self.base = np.abs(self.normals @ G).sum(axis=1) + SLACK * size @ np.abs(G).sum(axis=1)
        self.growth = np.abs(self.normals @ L) + SLACK * size @ np.abs(L)

    def holds_rows(self, x: Array, centers: Array, d: Array, sizes: Array) -> Array:
        """Test each row of x against the same row of `centers` and d.

        `sizes` are the magnitudes of the terms that were added up to the centres.
        """
        rounding = 64 * EPS * (np.abs(x) + sizes)
        inside = np.ones(len(x), dtype=bool)
        step = 2**22 // len(self.normals)
        for rows in (slice(start, start + step) for start in range(0, len(x), step)):
            radius = self.base + d[rows] @ self.growth.T + rounding[rows] @ np.abs(self.normals).T
            inside[rows] = (np.abs((x[rows] - centers[rows]) @ self.normals.T) <= radius).all(
                axis=1
            )
        if not self.exact:
            for t in np.flatnonzero(inside):
                inside[t] = self._holds_exactly(x[t], centers[t], d[t], rounding[t])
        return inside

    def _holds_exactly(self, x: Array, center: Array, d: Array, rounding: Array) -> bool:
        generators = np.hstack([self._G, self._L * d, np.diag(rounding)])
        scale = positive(np.abs(generators).sum(axis=1))
        gap = (x - center) / scale
        for guess in (generators / scale[:, None], self._G / scale[:, None]):
            factors = np.linalg.lstsq(guess, gap, rcond=None)[0]
            if np.abs(guess @ np.clip(factors, -1, 1) - gap).max() <= SLACK:
                return True
        return Zonotope(center, generators).contains(x, SLACK)
