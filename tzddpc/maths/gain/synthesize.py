"""Finding a feedback gain, and never returning one that is not verified."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import GainError, InputError
from tzddpc.maths.arrays import Array, as_array, as_count, check_choice
from tzddpc.maths.gain.bounds import synthesis_samples, verification_samples
from tzddpc.maths.gain.lqr import lqr, natural_units, ranked_lqr
from tzddpc.maths.gain.verify import Verification, verify_gain
from tzddpc.maths.model.model_set import ModelSet, check_model, how_to_tighten
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope

METHODS = ("auto", "lqr", "given", "vertex_lmi", "sampled_lmi", "convex_concave")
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
    states: Zonotope | None = None,
    inputs: Zonotope | None = None,
    epsilon: float = 1e-2,
    delta: float = 1e-5,
    seed: int = 0,
    solver: str | None = None,
) -> Gain:
    """Return a K such that A + B K is stable over the set, verified by `verify_gain`.

    Parameters
    ----------
    method : str
        "auto" tries LQR over a range of weights, then "convex_concave". "lqr" uses Q and R,
        which default to identities; "given" only verifies K. The paper's syntheses are
        "vertex_lmi", "sampled_lmi" and "convex_concave".
    states, inputs : Zonotope, optional
        With both, "auto" picks the gain whose tube takes least of these limits.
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
    n, m = model.n, model.m

    def accept(candidate: Array, found_by: str) -> Gain:
        # Verification draws from a stream of its own, independent of any used in synthesis.
        stream = np.random.SeedSequence(seed).spawn(1)[0]
        return _checked(
            model, candidate, found_by, verify_gain(model, candidate, epsilon, delta, stream)
        )

    if method == "given":
        return accept(as_array(K, "K", m, n), method)
    if method == "lqr":
        Q = as_array(np.eye(n) if Q is None else Q, "Q", n, n)
        return accept(lqr(model, Q, as_array(np.eye(m) if R is None else R, "R", m, m)), method)
    if method == "auto":
        for candidate in ranked_lqr(model, _limits(model, states, inputs)):
            try:
                return accept(candidate, "lqr")
            except GainError:
                continue
        method = "convex_concave"

    from tzddpc.maths.gain import lmi  # CVXPY is slow to import

    if method == "vertex_lmi":
        return accept(lmi.over_vertices(model, solver), method)
    if method == "sampled_lmi":
        count = synthesis_samples(n, m, epsilon, delta)
        return accept(lmi.over_samples(model, count, seed, solver), method)
    return accept(lmi.against_worst_norm(model, seed, solver), method)


def _limits(model: ModelSet, states: Zonotope | None, inputs: Zonotope | None) -> Zonotope | None:
    if states is None and inputs is None:
        return None
    if states is None or inputs is None:
        raise InputError("give both states and inputs, or neither")
    check_zonotope(states, "states", model.n)
    check_zonotope(inputs, "inputs", model.m)
    return states.product(inputs)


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
