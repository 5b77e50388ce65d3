"""The smallest box of noise that explains the data."""

from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.excitation import check_rank
from tzddpc.maths.data.trajectory import Data, sizes, transitions
from tzddpc.maths.model.polytope import Polytope
from tzddpc.maths.model.regression import WhitenedFit


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """For each state, the smallest half-width that fits, and the transitions that force it."""

    bound: Array
    forcing: tuple[Array, ...]


def smallest_noise(data: Data, offset: bool = True) -> NoiseFit:
    """Fit each state in the Chebyshev sense. The true bound can only be larger than the result."""
    regressors, successors = transitions(data, offset)
    check_rank(regressors, sizes(data), offset)
    fit = WhitenedFit.fit(regressors, successors, offset)
    bound = []
    forcing = []
    for residuals in fit.residuals.T:
        unit = np.abs(residuals).max() or 1.0
        widths = np.full((len(residuals), 1), unit)
        polytope = Polytope(np.ones((1, 1)), residuals[:, None], fit.whitened, widths)
        stretch, samples = polytope.smallest_stretch(np.full((1, len(fit.Q)), np.inf))
        bound.append(stretch * unit)
        forcing.append(samples)
    return NoiseFit(np.array(bound), tuple(forcing))
