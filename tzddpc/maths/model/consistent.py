"""An outer bound of Σ_D, the models that are consistent with the data."""

from collections.abc import Iterator

import numpy as np

from tzddpc.errors import NoiseBoundError, TooLargeError
from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.model.polytope import Polytope
from tzddpc.maths.model.regression import WhitenedFit
from tzddpc.maths.sets.facets import facet_normals, merge_parallel, span
from tzddpc.maths.sets.zonotope import Zonotope

SLACK = 1e-7
"""The share of the noise bound by which a sample may pass it, for digits lost in a file."""

_MAX_JOINT = (120, 100)  # unknowns and noise facets up to which all rows are bounded together


class ConsistentSet:
    """Σ_D, written as {center + L Δ Q} with Δ in a product of polytopes.

    L holds independent generators of the noise, completed to a basis. If those are all its
    generators, each row of Δ has a polytope of its own. Otherwise the facets of the noise tie the
    rows together; where that is too large, the ties are dropped, which only widens the set.
    """

    def __init__(self, regression: WhitenedFit, noise: Zonotope, L: Array | None = None) -> None:
        self._regression = regression
        self._noise = noise
        generators = merge_parallel(noise.generators)
        scale, basis, self._rank = span(generators)
        if L is None:
            chosen = _independent(generators / scale[:, None], self._rank)
            L = np.hstack(
                [generators[:, chosen], scale[:, None] * _complement(generators, basis, self._rank)]
            )
        self.L = L
        self._inverse = np.linalg.inv(L / scale[:, None]) / scale
        self._blocks = [(np.array([i]), np.ones((1, 1))) for i in range(noise.dim)]
        rank = self._rank
        if rank < generators.shape[1] and rank * len(regression.Q) <= _MAX_JOINT[0]:
            try:
                ties = facet_normals(self._inverse[:rank] @ generators, _MAX_JOINT[1])
            except TooLargeError:
                return
            self._blocks[:rank] = [(np.arange(rank), np.vstack([np.eye(rank), ties]))]

    def check(self, limit: Array | None = None) -> None:
        """Raise a `NoiseBoundError` if no model, or none with |Δ| ≤ limit, fits the data."""
        failures = []
        for rows, polytope in self._polytopes(padding=1.0):
            free = np.full((len(rows), len(self._regression.Q)), np.inf)
            stretch, forcing = polytope.smallest_stretch(
                free if limit is None else limit[rows], 1.0
            )
            if stretch > 1:
                failures.append((stretch, forcing.tolist(), rows[0]))
        if not failures:
            return
        stretch, forcing, row = max(failures)
        among = "no linear model" if limit is None else "no model in the set being refined"
        if row >= self._rank:
            direction = self._inverse[row] / np.linalg.norm(self._inverse[row])
            remedy = (
                f"it has no width along {np.round(direction, 4).tolist()}: add a generator there"
            )
        else:
            smallest = ", ".join(f"{r:.6g}" for r in stretch * (1 + 1e-5) * self._noise.radius)
            remedy = (
                f"the smallest multiple of it that fits is {stretch * (1 + 1e-5):.6g} times as "
                f"large, with half-widths ({smallest}). Enlarge the noise bound"
            )
        raise NoiseBoundError(
            f"the data contradict the noise bound: {among} explains transitions {forcing} within "
            f"it; {remedy}, or check those samples, and whether the plant needs offset=True"
        )

    def bounds(self, limit: Array | None = None) -> tuple[Array, Array]:
        """Return entrywise lower and upper bounds on Δ, within ±limit if that is given."""
        W = self._regression.whitened
        lower, upper = np.empty((2, self._noise.dim, W.shape[1]))
        inverse = np.abs(np.linalg.solve(W.T @ W, W.T)).T if limit is None else W
        # Twice the padding that `check` allows, so that the polytope has an interior.
        for rows, polytope in self._polytopes(padding=2.0):
            if limit is None:
                reach = np.abs(polytope.residuals) + polytope.widths[:, : len(rows)]
                known = 2 * reach.T @ inverse  # Lemma 1, with room to spare
            else:
                known = limit[rows]
            lower[rows], upper[rows] = polytope.bounding_box(known)
        return lower, upper

    def _polytopes(self, padding: float) -> Iterator[tuple[Array, Polytope]]:
        fit = self._regression
        noise = self._noise
        lost = 4 * EPS * (np.abs(fit.regressors) @ np.abs(fit.Q).sum(axis=0))  # in whitening
        error = (SLACK + lost[:, None]) * noise.radius + fit.rounding + EPS * np.abs(noise.center)
        for rows, normals in self._blocks:
            directions = normals @ self._inverse[rows]
            widths = np.abs(directions @ noise.generators).sum(axis=1)
            widths = widths + padding * error @ np.abs(directions).T
            widths = np.maximum(widths, max(1e-6 * widths.max(), 1e-150))
            residuals = fit.residuals @ self._inverse[rows].T
            yield rows, Polytope(normals, residuals, fit.whitened, widths)


def _independent(generators: Array, rank: int) -> list[int]:
    """Pick `rank` columns, each the longest once those before it are projected out."""
    chosen = []
    for _ in range(rank):
        lengths = np.linalg.norm(generators, axis=0)
        chosen.append(int(lengths.argmax()))
        unit = generators[:, chosen[-1]] / lengths.max()
        generators = generators - np.outer(unit, unit @ generators)
    return sorted(chosen)


def _complement(generators: Array, basis: Array, rank: int) -> Array:
    """Return directions that complete the span of the noise to a basis.

    A state that no noise touches keeps an axis of its own, so that its units mix with no other's.
    """
    quiet: Array = np.count_nonzero(generators, axis=1) == 0
    rest = basis[:, rank:] * ~quiet[:, None]
    return np.hstack(
        [rest[:, _independent(rest, rest.shape[1] - quiet.sum())], np.eye(len(basis))[:, quiet]]
    )
