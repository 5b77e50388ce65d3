"""The rank condition: the paper's Assumption 2."""

from collections.abc import Sequence

import numpy as np

from tzddpc.errors import RankError
from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.data.trajectory import Data, transitions

MAX_CONDITION = 1e10
"""The largest condition number of the regressors, once each is scaled to unit size."""


def check_excitation(data: Data, offset: bool = False, names: Sequence[str] | None = None) -> None:
    """Raise a `RankError` that names what is not excited, unless [X₋; U₋] has full row rank.

    `names` are those of the states, then the inputs. With `offset`, a row of ones counts too.
    """
    regressors, successors = transitions(data, offset)
    check_rank(regressors, successors.shape[1], offset, names)


def check_rank(regressors: Array, n: int, offset: bool, names: Sequence[str] | None = None) -> None:
    """Do the work of `check_excitation` on regressors whose first `n` columns are states."""
    count, size = regressors.shape
    m = size - n - offset
    if names is None:
        names = [f"x[{i}]" for i in range(n)] + [f"u[{j}]" for j in range(m)]
    labels = [f"{'state' if i < n else 'input'} {name}" for i, name in enumerate(names)]
    if count < size:
        raise RankError(
            f"the rank condition needs at least {size} transitions, but the data have {count}: "
            "record a longer trajectory"
        )
    spread = np.ptp(regressors, axis=0) if offset else np.abs(regressors).max(axis=0)
    still = [
        f"{labels[i]} is constant at {regressors[0, i]:g}"
        for i in np.flatnonzero(spread[: n + m] == 0)
    ]
    if still:
        raise RankError(
            f"the rank condition fails: {' and '.join(still)}, so it is not excited and its effect "
            "cannot be learnt. Vary it during the experiment, or leave it out"
        )
    scaled = regressors / positive(np.abs(regressors).max(axis=0))
    _, values, directions = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    weak = values * MAX_CONDITION < values[0]
    if weak.any():
        involved = np.linalg.norm(directions[weak], axis=0) > 1e-4
        culprits = [
            label for label, hit in zip([*labels, "a constant"], involved, strict=False) if hit
        ]
        raise RankError(
            f"the rank condition fails: the data have rank {size - weak.sum()} of {size}, because "
            f"{', '.join(culprits)} move together and are not excited apart. Add an independent "
            "random signal to each input, or leave out a redundant column. If the plant is "
            "unstable, use fewer samples, or several short trajectories"
        )
