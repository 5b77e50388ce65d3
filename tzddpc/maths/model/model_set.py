"""A set of linear models, in the one form that every tube is built from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import (
    EPS,
    Array,
    Seed,
    as_array,
    as_count,
    as_generator,
    check_type,
    positive,
    set_fields,
)
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.membership import Membership
from tzddpc.maths.sets.matrix_zonotope import MatrixZonotope
from tzddpc.maths.sets.zonotope import TOLERANCE, Zonotope, check_zonotope


@dataclass(frozen=True, eq=False)
class ModelSet:
    """The plants x⁺ = center z + offset + L Δ (Q z + q0) + w, with |Δ| ≤ R.

    Here z = [x; u; d], with `q` measured disturbances d; there may be none. Get a set from
    `learn_model`, or from `ModelSet.known`.

    Attributes
    ----------
    center : (n, n + m + q) array
        The central [A B E].
    offset : (n,) array
        The central offset; zero unless one was learnt.
    L, R, Q, q0 : (n, p), (p, r), (r, n + m + q) and (r,) arrays
        The uncertainty. The bound R ≥ 0 holds entry by entry.
    noise : Zonotope
        The set that holds w.
    method : str
        How the set was found.
    source : ModelSet or None
        For a `box`, the set whose interval hull L, R and Q describe. The paper boxes the closed
        loop *after* applying K, so its tube covers the plants of `source` and not every corner
        of the hull: `contains` and `sample` answer for those. It is dropped if the hull is
        changed, or replaced with None; the whole hull is then contained, and covered.
    q : int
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
    q: int = 0

    def __post_init__(self) -> None:
        center = as_array(self.center, "center", None, None)
        n, size = center.shape
        if n == 0 or size <= n + as_count(self.q, "q", 0):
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
        if self.source is not None and not self._is_hull_of(self.source):
            set_fields(self, source=None)

    def _is_hull_of(self, source: ModelSet) -> bool:
        check_type(source, "source", ModelSet)
        size = self.center.shape[1]
        if source.source is not None or source.center.shape != self.center.shape:
            return False
        L, R, Q, q0 = source.hull(-self.q0[:size] if len(self.q0) > size else np.zeros(size))
        pairs = (self.center, source.center), (self.offset, source.offset)
        same = all(
            np.array_equal(*pair) for pair in (*pairs, (self.L, L), (self.Q, Q), (self.q0, q0))
        )
        # R may have been added up on another machine, and |Q z + q0| cancels digits.
        return same and R.shape == self.R.shape and np.allclose(self.R, R, rtol=1e-9, atol=0)

    @classmethod
    def known(cls, plant: Any, noise: Zonotope) -> ModelSet:
        """Return the set that holds one known plant and no other."""
        plant = Plant.from_system(plant)
        center = plant.columns[:, :-1]
        q = plant.E.shape[1]
        n, size = center.shape
        nothing = np.zeros((n, 0)), np.zeros((0, 0)), np.zeros((0, size)), np.zeros(0)
        return cls(center, plant.offset, *nothing, noise, "known", q=q)

    @property
    def n(self) -> int:
        """The number of states."""
        return len(self.center)

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.center.shape[1] - self.n - self.q

    @cached_property
    def central_plant(self) -> Plant:
        """The model at the centre of the set."""
        return Plant.from_columns(self.columns(True)[0], self.m)

    @property
    def radius(self) -> Array:
        """How far each entry of [A B E] can lie from the centre, (n, n + m + q)."""
        return np.abs(self.L) @ (self.R @ np.abs(self.Q))

    @property
    def offset_radius(self) -> Array:
        """How far each entry of the offset can lie from the centre, (n,)."""
        return np.abs(self.L) @ (self.R @ np.abs(self.q0))

    @cached_property
    def data_range(self) -> tuple[Array, Array]:
        """The mean and the spread of z in the data, as far as Q and q0 tell them.

        Without an offset, the mean counts as zero. A spread that is not known is infinite.
        """
        if self.source is not None:
            return self.source.data_range
        Q = self.Q
        q0 = self.q0
        factor = 1.0
        learnt = self.method == "consistent"
        if self.method == "unreduced" and self.noise.generators.size and self.R.size:
            samples = self.R[0] > 0  # the rows of the pseudo-inverse
            Q = Q[samples]
            q0 = q0[samples]
            learnt = True
            factor = max(samples.sum(), 1) ** -0.5
        size = positive(np.abs(Q).max(axis=0, initial=0.0))
        inverse = np.linalg.pinv(Q / size) / size[:, None]
        spread = factor * np.hypot.reduce(inverse, axis=1, initial=0.0)
        return -inverse @ q0 + 0.0, np.where(learnt & Q.any(axis=0), spread, np.inf)

    def hull(self, pivot: Array) -> tuple[Array, Array, Array, Array]:
        """Return L, R, Q and q0 of the interval hull, with the offset taken at z = pivot."""
        size = len(pivot)
        if not self.q0.any():
            return np.eye(self.n), self.radius, np.eye(size), np.zeros(size)
        at_pivot = np.abs(self.Q @ pivot + self.q0) + 4 * EPS * np.abs(self.Q) @ np.abs(pivot)
        R = np.column_stack([self.radius, np.abs(self.L) @ (self.R @ at_pivot)])
        return np.eye(self.n), R, np.eye(size + 1, size), np.append(0.0 - pivot, 1.0)

    def box(self) -> ModelSet:
        """Return the paper's reduction to order 1: the interval hull about the data's mean."""
        if self.source is not None:
            return self
        L, R, Q, q0 = self.hull(self.data_range[0])
        return replace(self, L=L, R=R, Q=Q, q0=q0, method="box", source=self)

    def as_matrix_zonotope(self, offset: bool = False) -> MatrixZonotope:
        """Return the set of [A B E], or of [A B E offset], with a generator for each entry of Δ."""
        center, Q = self.columns(offset)
        i, j = np.nonzero(self.R * Q.any(axis=1))
        return MatrixZonotope(center, (self.L[:, i] * self.R[i, j]).T[:, :, None] * Q[j, None, :])

    def contains(
        self,
        A: ArrayLike,
        B: ArrayLike,
        offset: ArrayLike | None = None,
        E: ArrayLike | None = None,
    ) -> bool:
        """Say whether the plant is in the set, and so is covered by a controller's guarantee.

        Without `offset` or E, any will do.
        """
        if self.source is not None:
            return self.source.contains(A, B, offset, E)
        parts = [as_array(A, "A", self.n, self.n), as_array(B, "B", self.n, self.m)]
        if E is not None:
            parts.append(as_array(E, "E", self.n, self.q))
        asked = list(range(sum(part.shape[1] for part in parts)))
        if offset is not None:
            parts = [*parts, as_array(offset, "offset", self.n)]
            asked = [*asked, -1]
        plant = np.column_stack(parts)
        center, Q = (each[:, asked] for each in self.columns(True))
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
        # Far from the data, the offset is tied to the other entries: compare it at their mean.
        basis = np.eye(len(asked))
        if offset is not None:
            basis[:-1, -1] = self.data_range[0][asked[:-1]]
        generators = self.as_matrix_zonotope(True).generators[:, :, asked] @ basis
        return MatrixZonotope(center, generators).contains(center + (plant - center) @ basis)

    def sample(self, count: int, seed: Seed = 0) -> list[Plant]:
        """Draw plants that the set contains, with Δ uniform within its bounds."""
        batches = (self.source or self).sample_batches(as_count(count, "count"), seed)
        return [Plant.from_columns(M, self.m) for batch in batches for M in batch]

    def sample_batches(self, count: int, seed: Seed) -> Iterator[Array]:
        """Yield `count` matrices [A B E offset] with Δ uniform, in stacks of bounded memory."""
        rng = as_generator(seed)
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

    def predict(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> Zonotope:
        """Return a set that holds the next state from one state and input, noise included."""
        row = [as_array(x, "x", self.n)], [as_array(u, "u", self.m)]
        z = self._regressors(*row, None if d is None else [as_array(d, "d", self.q)])
        centers, widths = self._spread(z)
        return Zonotope(centers[0], np.hstack([self.noise.generators, self.L * widths[0]]))

    def predict_intervals(
        self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Return the centres and radii, (T, n) each, of `predict` for each row of x and u."""
        centers, widths = self._spread(self._regressors(x, u, d))
        return centers, self.noise.radius + widths @ np.abs(self.L).T

    def explains(
        self, x: ArrayLike, u: ArrayLike, x_next: ArrayLike, d: ArrayLike | None = None
    ) -> Array:
        """Say for each row whether `x_next` lies in the set that `predict` gives."""
        centers, widths = self._spread(z := self._regressors(x, u, d))
        x_next = as_array(x_next, "x_next", *centers.shape)
        sizes = np.abs(z) @ np.abs(self.center).T + np.abs(self.offset)
        return self.membership.holds_rows(x_next, centers, widths, sizes)

    @cached_property
    def membership(self) -> Membership:
        """The test of whether a state lies in a prediction."""
        return Membership(self.noise.generators, self.L)

    def split(self, columns: Array) -> list[Array]:
        """Part columns that run over z into those of x, of u and of d."""
        n = self.n
        known = self.n + self.m
        return [columns[..., :n], columns[..., n:known], columns[..., known:]]

    def _regressors(self, x: Any, u: Any, d: Any) -> Array:
        x = as_array(x, "x", None, self.n)
        if d is None and self.q:
            raise InputError(f"the model has {self.q} measured disturbances: give them as d")
        d = as_array(x[:, :0] if d is None else d, "d", len(x), self.q)
        return np.hstack([x, as_array(u, "u", len(x), self.m), d])

    def _spread(self, z: Array) -> tuple[Array, Array]:
        pieces = np.array_split(z, 1 + len(z) * len(self.Q) // 2**22)
        widths = np.vstack([np.abs(piece @ self.Q.T + self.q0) @ self.R.T for piece in pieces])
        return z @ self.center.T + self.offset + self.noise.center, widths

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
