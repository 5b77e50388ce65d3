"""Whether a gain stabilises a set of models."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, Seed, spectral_radius
from tzddpc.maths.gain.bounds import verification_samples
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet


@dataclass(frozen=True)
class Verification:
    """The outcome of `verify_gain`.

    Attributes
    ----------
    samples, unstable : int
        How many models were drawn, and how many of them K leaves unstable.
    spectral_radius : float
        The largest among the samples and the centre.
    certificate : float
        Below 1, it proves that the tube stays bounded and that K stabilises every model; for a
        `box`, every model of the M_D that it encloses.
    epsilon, delta : float
        The risk and the confidence that `stable` refers to.
    """

    samples: int
    unstable: int
    spectral_radius: float
    certificate: float
    epsilon: float
    delta: float

    @property
    def stable(self) -> bool:
        """No sample is unstable: with confidence 1 − δ, at most a share ε of the set is."""
        return self.spectral_radius < 1

    @property
    def certified(self) -> bool:
        """The deterministic certificate holds. It is sufficient, not necessary."""
        return self.certificate < 1


def verify_gain(
    model: ModelSet, K: ArrayLike, epsilon: float = 1e-2, delta: float = 1e-5, seed: Seed = 0
) -> Verification:
    """Test A + B K on random models, as in the paper, and compute the deterministic certificate.

    K has shape (m, n) and acts as u = +K e; python-control's gains act as u = −K x.
    """
    loop = ClosedLoop.of(model, K)
    samples = verification_samples(epsilon, delta)
    worst, unstable = float(spectral_radius(loop.F)), 0
    for batch in model.sample_batches(samples, seed):
        radii = spectral_radius(close(batch, loop.K))
        worst, unstable = max(worst, float(radii.max())), unstable + int((radii >= 1).sum())
    return Verification(samples, unstable, worst, loop.certificate, epsilon, delta)


def close(models: Array, K: Array) -> Array:
    """Return A + B K for each [A B …] of a stack."""
    m, n = K.shape
    return models[..., :n] + models[..., n : n + m] @ K
