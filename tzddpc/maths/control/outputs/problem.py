"""The form of problem that the tracker and the safety filter share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.tube.slow import extent

TOLERANCE = 1e-8
"""By how much an answer may pass a row. Every row with a tube is moved inwards by far more."""


class Widths(NamedTuple):
    """The half-widths of some rows, which are radius spread |terms w|."""

    radius: Array
    spread: Array
    terms: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |cost w|² / 2 + linear x over x, where w = [x; θ], subject to

        ±value w + radius spread |terms w| ≤ room.

    Here θ is the parameters of one solve, and not the model's coefficients.
    The room of each sign comes from a vector of bounds, which may change between solves.

    Attributes
    ----------
    sides : (2, rows) array
        The entry of that vector for the upper and for the lower side of each row.
    margin, backoff : (rows,) arrays
        What is taken off each bound, and how much further inside the solver aims.
    slow : (3, rows, p + q) array
        What b and d take off it, for `extent`.
    """

    cost: Array
    linear: Array
    value: Array
    sides: Array
    margin: Array
    backoff: Array
    radius: Array
    spread: Array
    terms: Array
    slow: Array

    @classmethod
    def of(
        cls,
        cost: Array,
        linear: Array,
        value: Array,
        sides: Array,
        *,
        margin: Array | None = None,
        backoff: Array | None = None,
        tube: Widths | None = None,
        slow: Array | None = None,
    ) -> Problem:
        """Fill in zeros for what is not given, and leave out what no row feels of the tube."""
        rows = len(value)
        radius, spread, terms = tube or Widths(value[:, :0], np.zeros((0, 0)), value[:0])
        felt = radius.any(axis=0) & (spread != 0).dot(terms.any(axis=1))
        used = spread[felt].any(axis=0) & terms.any(axis=1)
        return cls(
            cost=cost,
            linear=linear,
            value=value,
            sides=sides,
            margin=np.zeros(rows) if margin is None else margin,
            backoff=np.zeros(rows) if backoff is None else backoff,
            radius=radius[:, felt],
            spread=spread[felt][:, used],
            terms=terms[used],
            slow=np.zeros((3, rows, 0)) if slow is None else slow,
        )

    def room(self, bounds: Array, gap: Array | None = None) -> Array:
        """Return the room of the upper sides, and then that of the lower ones."""
        room = bounds[self.sides] - self.margin
        return (room if gap is None else room - extent(self.slow, gap)).ravel()

    def excess(self, x: Array, theta: Array, room: Array) -> Array:
        """Return by how much a point passes the upper and the lower side of each row, (2, rows)."""
        w = np.concatenate((x, theta))
        half = self.radius @ (self.spread @ np.abs(self.terms @ w))
        return np.asarray(np.outer([1, -1], self.value @ w) + half - room.reshape(2, -1))
