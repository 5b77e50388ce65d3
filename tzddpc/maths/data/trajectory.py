"""Measured states and inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, set_fields


@dataclass(frozen=True, eq=False, init=False)
class Trajectory:
    """T consecutive transitions of a plant: u[t] takes x[t] to x[t + 1].

    Parameters
    ----------
    x : (T + 1, n) array
    u : (T, m) array
    d : (T, q) array, optional
        Measured disturbances: d[t] is known before u[t] is chosen, and acts along with it.
    """

    x: Array
    u: Array
    d: Array

    def __init__(self, x: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> None:
        x = as_array(x, "x (one time step a row)", None, None)
        u = as_array(u, "u (one time step a row)", None, None)
        if len(x) != len(u) + 1:
            raise InputError(
                f"x must have one row more than u, but they have {len(x)} and {len(u)}: "
                "rows are time steps, and the last state has no input"
            )
        if 0 in (x.shape[1], *u.shape):
            raise InputError("a trajectory needs at least one state, one input and one transition")
        d = np.empty((len(u), 0)) if d is None else d
        set_fields(self, x=x, u=u, d=as_array(d, "d (one time step a row, as u)", len(u), None))

    def __len__(self) -> int:
        return len(self.u)


Data: TypeAlias = Trajectory | Sequence[Trajectory]


def sizes(data: Data) -> tuple[int, int, int]:
    """Return the numbers n, m and q of states, inputs and measured disturbances."""
    found = {(part.x.shape[1], part.u.shape[1], part.d.shape[1]) for part in _parts(data)}
    if len(found) > 1:
        raise InputError(
            f"the trajectories differ in their (states, inputs, disturbances): {sorted(found)}"
        )
    return found.pop()


def transitions(data: Data, offset: bool = False) -> tuple[Array, Array]:
    """Return the regressors [x u d], with a column of ones for an offset, and the next states.

    Each row is one transition, and none spans two trajectories.
    """
    sizes(data)
    parts = _parts(data)
    rows = [
        np.hstack([each.x[:-1], each.u, each.d, np.ones((len(each), int(offset)))])
        for each in parts
    ]
    return np.concatenate(rows), np.concatenate([part.x[1:] for part in parts])


def _parts(data: Data) -> list[Trajectory]:
    parts = list(data) if isinstance(data, Sequence) else [data]
    if not parts or not all(isinstance(part, Trajectory) for part in parts):
        raise InputError("data must be a Trajectory, or a list of at least one")
    return parts
