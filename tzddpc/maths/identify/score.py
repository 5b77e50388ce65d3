"""How two fits are compared: by their errors, with a price on each filter and on the delays."""

import math

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.basis import Basis
from tzddpc.maths.identify.regression import Solution

FILTER_PRICE = 1.04
"""On the error: a filter that gains less widens the set of models more than it helps."""

_DELAY_PRICE = 0.002  # as a power of 1 + delay: of delays that fit alike, the shortest wins


def cost(found: Solution) -> float:
    """Return the error with the price of the delays. It compares bases of one size."""
    return _priced(found.errors, found.basis)


def score(found: Solution) -> float:
    """Return the held-out error with the price of the filters too. It compares any two bases."""
    return _priced(found.held_out, found.basis) * FILTER_PRICE ** _size(found.basis)


def beats(one: Solution, other: Solution, by: float = 1.0) -> bool:
    """Whether a basis scores below `by` times another, with its further filters' unknowns priced.

    Held-out blocks cannot tell a slow filter that fits slow noise, as their neighbours have the
    same. Schwarz's criterion can, with the number of independent samples in the residuals.
    """
    more = _unknowns(one.basis) - _unknowns(other.basis)
    larger = one if more > 0 else other
    samples = np.maximum(larger.independent, math.e)
    schwarz = math.exp(more * np.mean(np.log(samples) / samples) / 2)
    return score(one) * schwarz < by * score(other)


def _unknowns(basis: Basis) -> float:
    """A filter has a pole and a weight for each signal. A delay counts by its length."""
    return _size(basis) * (len(basis.delay) + 1) + sum(map(math.log1p, basis.delay))


def _size(basis: Basis) -> float:
    """Count the filters. One on the outputs counts half, and so does a plain lag of one sample."""
    size = basis.order + basis.output_terms / 2
    return size - 0.5 if basis.pole == 0 else size


def _priced(errors: Array, basis: Basis) -> float:
    delays = math.prod(1 + each for each in basis.delay)
    return float(np.exp(np.log(errors).mean()) * delays**_DELAY_PRICE)
