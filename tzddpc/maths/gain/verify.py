"""Whether a gain stabilises a set of models."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, Seed, spectral_radius
from tzddpc.maths.gain.bounds import verification_samples
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet

_SCRUTINY = 40_000  # samples; fewer of a large model, to take the same time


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
        `box`, those that it contains. The samples are from its whole hull, as in the paper.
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
    worst = float(spectral_radius(loop.F))
    unstable = 0
    for batch in model.sample_batches(samples, seed):
        radii = spectral_radius(close(batch, loop.K))
        worst = max(worst, float(radii.max()))
        unstable = unstable + int((radii >= 1).sum())
    return Verification(samples, unstable, worst, loop.certificate, epsilon, delta)


def survives_scrutiny(model: ModelSet, K: Array, seed: Seed) -> bool:
    """Say whether K is certified, or else stabilises a far larger sample of the set's plants.

    A gain that leaves one model in a thousand unstable passes `verify_gain` a third of the time.
    It does not pass this.
    """
    if ClosedLoop.of(model, K).certificate < 1:
        return True
    batches = (model.source or model).sample_batches(_SCRUTINY // max(1, model.n // 4) ** 2, seed)
    return all(spectral_radius(close(batch, K)).max() < 1 for batch in batches)


def close(models: Array, K: Array) -> Array:
    """Return A + B K for each [A B …] of a stack."""
    m, n = K.shape
    return models[..., :n] + models[..., n : n + m] @ K
