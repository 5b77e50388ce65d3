"""Confidence intervals, all at 95%."""

from typing import NamedTuple

import numpy as np
import scipy  # it loads `special` on first use, which most figures do without
from numpy.typing import ArrayLike


class Share(NamedTuple):
    """A share, and the ends of its interval."""

    value: float
    low: float
    high: float


def share(flags: ArrayLike) -> Share:
    """Return the share of true flags, with its exact (Clopper–Pearson) interval.

    >>> [round(each, 3) for each in share([True] * 100)]
    [1.0, 0.964, 1.0]
    """
    k = int(np.sum(flags))
    n = int(np.size(flags))
    low = scipy.special.betaincinv(k, n - k + 1, 0.025) if k else 0.0
    high = scipy.special.betaincinv(k + 1, n - k, 0.975) if k < n else 1.0
    return Share(k / n, float(low), float(high))


def mean(values: ArrayLike) -> tuple[float, float]:
    """Return the mean of the finite values, and the half-width of Student's interval."""
    finite = np.asarray(values, dtype=float)
    finite = finite[np.isfinite(finite)]
    if len(finite) < 2:
        return (float(finite[0]) if len(finite) else np.nan), np.nan
    error = finite.std(ddof=1) / np.sqrt(len(finite))
    return float(finite.mean()), float(scipy.special.stdtrit(len(finite) - 1, 0.975) * error)


def more_often(first: ArrayLike, second: ArrayLike) -> bool:
    """Say whether paired flags are true more often in `first`, by McNemar's exact test."""
    a = np.asarray(first, dtype=bool)
    b = np.asarray(second, dtype=bool)
    return bool((a != b).any() and share(a[a != b]).low > 0.5)
