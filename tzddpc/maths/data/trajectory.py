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
    """

    x: Array
    u: Array

    def __init__(self, x: ArrayLike, u: ArrayLike) -> None:
        x = as_array(x, "x (one time step a row)", None, None)
        u = as_array(u, "u (one time step a row)", None, None)
        if len(x) != len(u) + 1:
            raise InputError(
                f"x must have one row more than u, but they have {len(x)} and {len(u)}: "
                "rows are time steps, and the last state has no input"
            )
        if 0 in (x.shape[1], *u.shape):
            raise InputError("a trajectory needs at least one state, one input and one transition")
        set_fields(self, x=x, u=u)

    def __len__(self) -> int:
        return len(self.u)


Data: TypeAlias = Trajectory | Sequence[Trajectory]


def transitions(data: Data, offset: bool = False) -> tuple[Array, Array]:
    """Return the regressors [x u], with a last column of ones for an offset, and the next states.

    Each row is one transition, and none spans two trajectories.
    """
    parts = list(data) if isinstance(data, Sequence) else [data]
    if not parts or not all(isinstance(part, Trajectory) for part in parts):
        raise InputError("data must be a Trajectory, or a list of at least one")
    sizes = {(part.x.shape[1], part.u.shape[1]) for part in parts}
    if len(sizes) > 1:
        raise InputError(f"the trajectories differ in their (states, inputs): {sorted(sizes)}")
    x = np.concatenate([part.x[:-1] for part in parts])
    u = np.concatenate([part.u for part in parts])
    regressors = np.hstack([x, u, np.ones((len(x), int(offset)))])
    return regressors, np.concatenate([part.x[1:] for part in parts])
