"""The paper's sample sizes."""

import math

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import as_number

MAX_SAMPLES = 10**8


def verification_samples(epsilon: float, delta: float) -> int:
    """Return how many stable samples show a risk of at most ε, with confidence 1 − δ.

    >>> verification_samples(1e-2, 1e-5)
    1146
    """
    _check(epsilon, delta)
    return _limited(math.log(delta) / math.log1p(-epsilon))


def synthesis_samples(n: int, m: int, epsilon: float, delta: float) -> int:
    """Return how many samples a gain must be fitted to for the same guarantee.

    >>> synthesis_samples(2, 1, 1e-2, 1e-5)
    106437
    """
    _check(epsilon, delta)
    dimension = 2 * n * m * math.log2(2 * math.e * n**2 * (n + 1))
    return _limited(5 / epsilon * (math.log(4 / delta) + dimension * math.log(40 / epsilon)))


def _check(epsilon: float, delta: float) -> None:
    if not (0 < as_number(epsilon, "epsilon") < 1 and 0 < as_number(delta, "delta") < 1):
        raise InputError(
            f"epsilon and delta must lie strictly between 0 and 1: got {epsilon}, {delta}"
        )


def _limited(count: float) -> int:
    if count > MAX_SAMPLES:
        raise TooLargeError(
            f"this needs {count:.3g} samples, past the limit of {MAX_SAMPLES:,}: raise epsilon"
        )
    return math.ceil(count)
