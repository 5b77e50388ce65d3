"""Finding a feedback gain, and never returning one that is not verified."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import GainError, InputError
from tzddpc.maths.arrays import Array, Bounds, as_array, as_count, check_choice
from tzddpc.maths.gain.bounds import synthesis_samples, verification_samples
from tzddpc.maths.gain.lqr import lqr, ranked_lqr
from tzddpc.maths.gain.search import GainSearch
from tzddpc.maths.gain.verify import Verification, survives_scrutiny, verify_gain
from tzddpc.maths.model.memory import without_disturbances
from tzddpc.maths.model.model_set import ModelSet, check_model, how_to_tighten
from tzddpc.maths.model.units import natural_units
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import System

METHODS = ("auto", "smallest_tube", "lqr", "given", "vertex_lmi", "sampled_lmi", "convex_concave")
MAX_GAIN = 1e6
"""The largest entry of K, in units where the noise and each input's effect have size 1."""


@dataclass(frozen=True, eq=False)
class Gain:
    """A gain K, (m, n), for u = K e, with the method that found it and its verification."""

    K: Array
    method: str
    verification: Verification


def synthesize_gain(
    model: ModelSet,
    method: str = "auto",
    *,
    K: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    states: Zonotope | Limits | None = None,
    inputs: Zonotope | Limits | None = None,
    rate: Bounds = None,
    disturbances: Zonotope | Limits | None = None,
    epsilon: float = 1e-2,
    delta: float = 1e-5,
    seed: int = 0,
    solver: str | None = None,
) -> Gain:
    """Return a K such that A + B K is stable over the set, verified by `verify_gain`.

    Parameters
    ----------
    method : str
        "auto" tries LQR over a range of weights, then a direct search, then "convex_concave".
        "smallest_tube" starts with that search, as `TZDDPC` does for K=None. Neither depends on
        the seed. "lqr" uses Q and R, which default to identities; "given" only verifies K. The
        paper's syntheses are "vertex_lmi", "sampled_lmi" and "convex_concave".
    states, inputs : Zonotope or Limits, optional
        With both, the gain is the one whose tube takes least of these limits.
    rate, disturbances : optional
        As for `TZDDPC`. They go with `states` and `inputs`.
    epsilon, delta : float
        The risk and the confidence, for verification and for "sampled_lmi".
    solver : str, optional
        CVXPY's solver for the LMIs; Clarabel by default.

    Raises
    ------
    GainError
        If the gain is ill-conditioned or fails verification.
    """
    check_model(model)
    check_choice(method, "method", METHODS)
    verification_samples(epsilon, delta)
    seed = as_count(seed, "seed", 0)
    if (K is None) == (method == "given"):
        raise InputError('K goes with method="given", and that method needs it')
    if (Q is not None or R is not None) and method != "lqr":
        raise InputError('the weights Q and R go with method="lqr"')
    if method in ("auto", "smallest_tube"):
        system = _system(model, states, inputs, rate, disturbances)
        return choose_gain(model, system, method == "smallest_tube", epsilon, delta, solver)
    model = without_disturbances(model)
    n, m = model.n, model.m
    if method == "given":
        found = as_array(K, "K", m, n)
    elif method == "lqr":
        Q = as_array(np.eye(n) if Q is None else Q, "Q", n, n)
        found = lqr(model, Q, as_array(np.eye(m) if R is None else R, "R", m, m))
    else:
        from tzddpc.maths.gain import lmi  # CVXPY is slow to import

        if method == "vertex_lmi":
            found = lmi.over_vertices(model, solver)
        elif method == "sampled_lmi":
            found = lmi.over_samples(model, synthesis_samples(n, m, epsilon, delta), seed, solver)
        else:
            found = lmi.against_worst_norm(model, seed, solver)
    return _checked(model, found, method, verify_gain(model, found, epsilon, delta, _stream(seed)))


def choose_gain(
    model: ModelSet,
    system: System | None,
    smallest: bool,
    epsilon: float = 1e-2,
    delta: float = 1e-5,
    solver: str | None = None,
) -> Gain:
    """Return the first candidate that passes verification, and scrutiny beyond it.

    Whether there is one depends on the model alone: no sample is drawn from a user's seed.
    """
    plain = without_disturbances(model)
    least = np.inf
    for K, method in _candidates(plain, system, smallest, solver):
        verification = verify_gain(plain, K, epsilon, delta, _stream(0))
        least = min(least, verification.certificate)
        with suppress(GainError):
            gain = _checked(plain, K, method, verification)
            if survives_scrutiny(plain, K, _stream(0)):
                return gain
    raise GainError(
        "no gain stabilises the model set: each one tried, from LQR, a direct search and the LMI, "
        f"leaves some of its plants unstable (the lowest certificate is {least:.3g}, and "
        f"must be below 1). The set is too wide: {how_to_tighten(model)}"
    )


def _candidates(
    model: ModelSet, system: System | None, smallest: bool, solver: str | None
) -> Iterator[tuple[Array, str]]:
    n = model.n
    unlimited = Limits(None, None)
    if system is None and not smallest:
        yield from ((K, "lqr") for K in ranked_lqr(model))
    search = GainSearch(system or System(model, unlimited, unlimited))
    searched = search.smallest() if smallest else None
    if searched is not None and search.fits(searched):
        yield searched[:, :n], "smallest_tube"
    if system is not None or smallest:
        ranked = {K[:, :n].tobytes(): K[:, :n] for K in search.ranked()}
        yield from ((K, "lqr") for K in ranked.values())
    yield (search.smallest() if searched is None else searched)[:, :n], "smallest_tube"
    if system is None or system.free_inputs.shape[1] == model.m:
        from tzddpc.maths.gain import lmi  # CVXPY is slow to import

        with suppress(GainError):
            yield lmi.against_worst_norm(model, 0, solver), "convex_concave"


def _stream(seed: int) -> np.random.SeedSequence:
    """Verification draws from a stream of its own, independent of any used in synthesis."""
    return np.random.SeedSequence(seed).spawn(1)[0]


def _system(
    model: ModelSet, states: Any, inputs: Any, rate: Any, disturbances: Any
) -> System | None:
    if (states is None) != (inputs is None):
        raise InputError("give both states and inputs, or neither")
    if states is None:
        if rate is not None or disturbances is not None:
            raise InputError("rate and disturbances go with states and inputs: give those too")
        return None
    given = without_disturbances(model) if disturbances is None else model
    return System(given, states, inputs, rate, disturbances)


def _checked(model: ModelSet, K: Array, method: str, verification: Verification) -> Gain:
    states, inputs = natural_units(model)
    if (size := np.abs(K * states / inputs[:, None]).max()) > MAX_GAIN:
        raise GainError(
            f"the gain is ill-conditioned: it amplifies the noise {size:.3g} times. "
            "The inputs barely reach an unstable mode; add an input that does"
        )
    if not verification.stable:
        raise GainError(
            f"the gain from {method!r} fails verification: {verification.unstable} of "
            f"{verification.samples} sampled models are unstable (spectral radius up to "
            f"{verification.spectral_radius:.3f}). K acts as u = +K e; if its sign is right, try "
            f"another method, or {how_to_tighten(model)}"
        )
    return Gain(as_array(K, "K", None, None), method, verification)
