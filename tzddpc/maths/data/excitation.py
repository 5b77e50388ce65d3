"""The rank condition: the paper's Assumption 2."""

from collections.abc import Sequence

import numpy as np

from tzddpc.errors import InputError, RankError
from tzddpc.maths.arrays import EPS, Array, positive
from tzddpc.maths.data.trajectory import Data, sizes, transitions

MAX_CONDITION = 1e10
"""The largest condition number of the regressors, once each is scaled to unit size."""
MAX_SIZE = 1e150


def check_excitation(data: Data, offset: bool = False, names: Sequence[str] | None = None) -> None:
    """Raise a `RankError` that names what is not excited, unless [X₋; U₋] has full row rank.

    `names` are those of the states, the inputs and the disturbances. With `offset`, a row of ones
    counts too.
    """
    check_rank(transitions(data, offset)[0], sizes(data), offset, names)


def check_rank(
    regressors: Array, shape: tuple[int, int, int], offset: bool, names: Sequence[str] | None = None
) -> None:
    """Do the work of `check_excitation` on regressors whose (n, m, q) is `shape`."""
    count, size = regressors.shape
    if names is None:
        names = [f"{letter}[{i}]" for letter, k in zip("xud", shape, strict=True) for i in range(k)]
    kinds = np.repeat(["state", "input", "disturbance"], shape)
    labels = [f"{kind} {name}" for kind, name in zip(kinds, names, strict=True)]
    if count < size:
        raise RankError(
            f"the rank condition needs at least {size} transitions, but the data have {count}: "
            "record a longer trajectory"
        )
    spread = np.ptp(regressors, axis=0) if offset else np.abs(regressors).max(axis=0)
    still = [
        f"{labels[i]} is constant at {regressors[0, i]:g}"
        for i in np.flatnonzero(spread[: len(labels)] == 0)
    ]
    if still:
        raise RankError(
            f"the rank condition fails: {' and '.join(still)}, so it is not excited and its effect "
            "cannot be learnt. Vary it during the experiment, or leave it out"
        )
    if (largest := np.abs(regressors).max(axis=0)).max() > MAX_SIZE:
        raise InputError(
            f"{labels[largest.argmax()]} reaches {largest.max():.3g}, which is too large to "
            "compute with: rescale it, or leave out samples that stand for a missing value"
        )
    scaled = regressors / positive(largest)
    if offset:
        # About its mean, so that the origin does not matter; but what varies only in the last
        # digits of a large value is rounding, and is not scaled up to pass for excitation.
        scaled[:, :-1] -= scaled[:, :-1].mean(axis=0)
        scaled /= np.maximum(np.abs(scaled).max(axis=0), 100 * EPS * MAX_CONDITION)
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
