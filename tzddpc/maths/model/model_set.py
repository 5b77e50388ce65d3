"""A set of linear models, in the one form that every tube is built from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import EPS, Array, Seed, as_array, as_count, check_type, set_fields
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.membership import Membership
from tzddpc.maths.sets.matrix_zonotope import MatrixZonotope
from tzddpc.maths.sets.zonotope import TOLERANCE, Zonotope, check_zonotope


@dataclass(frozen=True, eq=False)
class ModelSet:
    """The plants x⁺ = center z + offset + L Δ (Q z + q0) + w, with z = [x; u] and |Δ| ≤ R.

    Get one from `learn_model`, or from `ModelSet.known`.

    Attributes
    ----------
    center : (n, n + m) array
        The central [A B].
    offset : (n,) array
        The central offset; zero unless one was learnt.
    L, R, Q, q0 : (n, p), (p, q), (q, n + m) and (q,) arrays
        The uncertainty. The bound R ≥ 0 holds entry by entry.
    noise : Zonotope
        The set that holds w.
    method : str
        How the set was found.
    source : ModelSet or None
        For a `box`, the set that it encloses. The paper boxes the closed loop *after* applying
        K, which needs that set; the tube's guarantee is for the plants in it.
    """

    center: Array
    offset: Array
    L: Array
    R: Array
    Q: Array
    q0: Array
    noise: Zonotope
    method: str
    source: ModelSet | None = None

    def __post_init__(self) -> None:
        center = as_array(self.center, "center", None, None)
        n, size = center.shape
        if size <= n:
            raise InputError(f"center must be [A B], (n, n + m), but has shape {center.shape}")
        R = as_array(self.R, "R", None, None)
        if (R < 0).any():
            raise InputError("R is a radius and must not be negative")
        check_zonotope(self.noise, "noise", n)
        set_fields(
            self,
            center=center,
            offset=as_array(self.offset, "offset", n),
            L=as_array(self.L, "L", n, R.shape[0]),
            R=R,
            Q=as_array(self.Q, "Q", R.shape[1], size),
            q0=as_array(self.q0, "q0", R.shape[1]),
        )

    @classmethod
    def known(cls, plant: Any, noise: Zonotope) -> ModelSet:
        """Return the set that holds one known plant and no other."""
        plant = Plant.from_system(plant)
        n, m = plant.B.shape
        nothing = np.zeros((n, 0)), np.zeros((0, 0)), np.zeros((0, n + m)), np.zeros(0)
        return cls(np.hstack([plant.A, plant.B]), plant.offset, *nothing, noise, "known")

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.center)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.center.shape[1] - self.n

    @property
    def radius(self) -> Array:
        """How far each entry of [A B] can lie from the centre, (n, n + m)."""
        return np.abs(self.L) @ (self.R @ np.abs(self.Q))

    @property
    def offset_radius(self) -> Array:
        """How far each entry of the offset can lie from the centre, (n,)."""
        return np.abs(self.L) @ (self.R @ np.abs(self.q0))

    def box(self) -> ModelSet:
        """Return the interval hull: the paper's reduction to order 1."""
        if self.source is not None:
            return self
        size = self.n + self.m
        kept = size + bool(self.q0.any())
        R = np.column_stack([self.radius, self.offset_radius])[:, :kept]
        Q = np.eye(kept, size + 1)
        return replace(
            self, L=np.eye(self.n), R=R, Q=Q[:, :size], q0=Q[:, size], method="box", source=self
        )

    def as_matrix_zonotope(self, offset: bool = False) -> MatrixZonotope:
        """Return the set of [A B], or of [A B offset], with one generator for each entry of Δ."""
        center, Q = self.columns(offset)
        i, j = np.nonzero(self.R * Q.any(axis=1))
        return MatrixZonotope(center, (self.L[:, i] * self.R[i, j]).T[:, :, None] * Q[j, None, :])

    def contains(self, A: ArrayLike, B: ArrayLike, offset: ArrayLike | None = None) -> bool:
        """Say whether the plant is in the set. Without `offset`, any offset will do."""
        parts = [as_array(A, "A", self.n, self.n), as_array(B, "B", self.n, self.m)]
        if offset is not None:
            parts.append(as_array(offset, "offset", self.n))
        plant = np.column_stack(parts)
        center, Q = self.columns(offset is not None)
        used = Q.any(axis=1)
        if self.L.shape[1] == self.n and used.sum() == Q.shape[1]:
            try:
                left, right = np.linalg.inv(self.L), np.linalg.inv(Q[used])
            except np.linalg.LinAlgError:
                pass
            else:
                rounding = 2 * EPS * np.abs(left) @ np.abs(center) @ np.abs(right)
                bound = self.R[:, used] * (1 + TOLERANCE) + rounding
                return bool((np.abs(left @ (plant - center) @ right) <= bound).all())
        return self.as_matrix_zonotope(offset is not None).contains(plant)

    def sample(self, count: int, seed: Seed = 0) -> list[Plant]:
        """Draw plants that the tube's guarantee covers, with Δ uniform within its bounds."""
        n = self.n
        batches = (self.source or self).sample_batches(as_count(count, "count"), seed)
        return [Plant(M[:, :n], M[:, n:-1], M[:, -1]) for batch in batches for M in batch]

    def sample_batches(self, count: int, seed: Seed) -> Iterator[Array]:
        """Yield `count` matrices [A B offset] with Δ uniform, in stacks of bounded memory."""
        rng = np.random.default_rng(seed)
        center, Q = self.columns(True)
        i, j = np.nonzero(self.R)
        rows = [(self.L[:, r], self.R[r, j[i == r], None] * Q[j[i == r]]) for r in np.unique(i)]
        step = max(1, 2**21 // max(len(Q), center.size))
        for start in range(0, count, step):
            batch = np.tile(center, (min(step, count - start), 1, 1))
            for column, weights in rows:
                factors = rng.uniform(-1, 1, (len(batch), len(weights)))
                batch += column[:, None] * (factors @ weights)[:, None, :]
            yield batch

    def predict(self, x: ArrayLike, u: ArrayLike) -> Zonotope:
        """Return the set of next states from one state and input, noise included."""
        centers, d = self._spread([as_array(x, "x", self.n)], [as_array(u, "u", self.m)])
        return Zonotope(centers[0], np.hstack([self.noise.generators, self.L * d[0]]))

    def predict_intervals(self, x: ArrayLike, u: ArrayLike) -> tuple[Array, Array]:
        """Return the centres and radii, (T, n) each, of `predict` for each row of x and u."""
        centers, d = self._spread(x, u)
        return centers, self.noise.radius + d @ np.abs(self.L).T

    def explains(self, x: ArrayLike, u: ArrayLike, x_next: ArrayLike) -> Array:
        """Say for each row whether `x_next` lies in the set that `predict` gives."""
        centers, d = self._spread(x, u)
        x_next = as_array(x_next, "x_next", *centers.shape)
        sizes = np.abs(np.hstack([x, u])) @ np.abs(self.center).T + np.abs(self.offset)
        return Membership(self.noise.generators, self.L).holds_rows(x_next, centers, d, sizes)

    def _spread(self, x: Any, u: Any) -> tuple[Array, Array]:
        x = as_array(x, "x", None, self.n)
        z = np.hstack([x, as_array(u, "u", len(x), self.m)])
        pieces = np.array_split(z, 1 + len(z) * len(self.Q) // 2**22)
        d = np.vstack([np.abs(piece @ self.Q.T + self.q0) @ self.R.T for piece in pieces])
        return z @ self.center.T + self.offset + self.noise.center, d

    def columns(self, offset: bool) -> tuple[Array, Array]:
        """Return `center` and Q, with the offset's column after them if asked for."""
        if not offset:
            return self.center, self.Q
        return np.column_stack([self.center, self.offset]), np.column_stack([self.Q, self.q0])


def check_model(value: Any) -> None:
    """Refuse a `value` that is not a set of models."""
    check_type(value, "model (from learn_model)", ModelSet)


def how_to_tighten(model: ModelSet) -> str:
    """Return the remedy for a set that is too wide, for an error's message."""
    if model.method in ("box", "unreduced"):
        return 'collect richer data, or learn with method="consistent"'
    return "collect richer data; for a log, thinning can make the inputs' effect clearer"
