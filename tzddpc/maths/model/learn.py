"""From data to a set of models."""

from dataclasses import replace

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import EPS, Array, as_flag, check_choice
from tzddpc.maths.data.excitation import check_rank
from tzddpc.maths.data.trajectory import Data, sizes, transitions
from tzddpc.maths.model.consistent import ConsistentSet
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.model.regression import WhitenedFit
from tzddpc.maths.sets.zonotope import Zonotope, check_zonotope

METHODS = ("box", "unreduced", "consistent")


def learn_model(
    data: Data, noise: Zonotope, method: str = "box", *, offset: bool = False
) -> ModelSet:
    """Return a set that holds every plant that could have produced the data.

    Parameters
    ----------
    data : Trajectory, or a list of them
    noise : Zonotope
        The set that holds every disturbance, in the data and later.
    method : {"box", "unreduced", "consistent"}
        "unreduced" is M_D of the paper's Lemma 1, and "box" its interval hull, as in the paper's
        experiments. "consistent" bounds the models that fit the data; it is far tighter.
    offset : bool
        Learn a constant term too: x⁺ = A x + B u + E d + offset + w.

    Raises
    ------
    RankError
        If the data leave a state or an input unexcited.
    NoiseBoundError
        If no linear model explains the data within `noise`.

    Examples
    --------
    >>> import tzddpc as tz
    >>> plant, noise = tz.Plant([[0.9]], [[0.5]]), tz.Zonotope([0], [[0.1]])
    >>> learn_model(tz.generate_data(plant, noise, 50), noise).contains(plant.A, plant.B)
    True
    """
    check_choice(method, "method", METHODS)
    regressors, successors = transitions(data, as_flag(offset, "offset"))
    n, _, q = shape = sizes(data)
    check_zonotope(noise, "noise", n)
    check_rank(regressors, shape, offset)
    fit = WhitenedFit.fit(regressors, successors - noise.center, offset)
    consistent = ConsistentSet(fit, noise)
    consistent.check()
    if method == "consistent":
        lower, upper = consistent.bounds()
        center = fit.center + consistent.L @ ((lower + upper) / 2) @ fit.Q
        return _assemble(center, consistent.L, (upper - lower) / 2, fit.Q, noise, method, offset, q)
    unreduced = _assemble(
        fit.center, *_lemma_one(fit, noise, offset), noise, "unreduced", offset, q
    )
    return unreduced.box() if method == "box" else unreduced


def refine_model(model: ModelSet, data: Data) -> ModelSet:
    """Return the part of a "consistent" set that also fits new data. It never grows.

    The new data need not meet the rank condition: one transition will do.
    """
    check_model(model)
    if model.method != "consistent":
        raise InputError(
            f'only a "consistent" set can be refined, and this one is "{model.method}": '
            "call learn_model on a list of the old and new trajectories"
        )
    offset = bool(model.q0.any())
    regressors, successors = transitions(data, offset)
    if sizes(data) != (model.n, model.m, model.q):
        raise InputError(
            f"the data must have {model.n} states, {model.m} inputs and {model.q} measured "
            "disturbances, as the model"
        )
    center, Q = model.columns(offset)
    fit = WhitenedFit.around(center, Q, regressors, successors - model.noise.center)
    consistent = ConsistentSet(fit, model.noise, model.L)
    consistent.check(model.R)
    lower, upper = consistent.bounds(model.R)
    shift = model.L @ ((lower + upper) / 2)
    return replace(
        model,
        center=model.center + shift @ model.Q,
        offset=model.offset + shift @ model.q0,
        R=np.minimum((upper - lower) / 2, model.R),
    )


def _lemma_one(fit: WhitenedFit, noise: Zonotope, offset: bool) -> tuple[Array, Array, Array]:
    """Return L, R and Q of M_D = (X₊ − M_w) P, widened by a box that covers rounding.

    For any P, Θ − center = (residuals − W) P + (Θ − center)(I − Z P); the last term is the
    rounding error of P, and is bounded from the others. With an offset, Z is taken about its
    mean, as that bound would otherwise grow with the square of the distance from the origin.
    """
    Z = fit.regressors
    count, d = fit.regressors.shape
    mean = np.zeros(d)
    if offset:
        mean[:-1] = Z[:, :-1].mean(axis=0)
        Z = Z - mean
    P = WhitenedFit.fit(Z, fit.residuals, True).inverse() if offset else fit.inverse()
    size = np.abs(P)
    n, g = noise.generators.shape
    direct = np.abs(fit.residuals.T @ P) + fit.rounding.T @ size
    defect = np.abs(np.eye(d) - Z.T @ P) + 4 * EPS * np.abs(Z).T @ size
    radius = np.outer(noise.radius, size.sum(axis=0)) + direct
    rounding = direct + 2 * radius @ defect
    rounding[:, -1] += 2 * d * EPS * radius @ np.abs(mean)  # of the shift back, just below
    Q = np.vstack([P, np.eye(d)])
    Q[:, -1] -= Q @ mean
    R = np.zeros((g + n, count + d))
    R[:g, :count] = 1.0
    R[g:, count:] = rounding
    return np.hstack([noise.generators, np.eye(n)]), R, Q


def _assemble(
    center: Array, L: Array, R: Array, Q: Array, noise: Zonotope, method: str, offset: bool, q: int
) -> ModelSet:
    if offset:
        center, c0, Q, q0 = center[:, :-1], center[:, -1], Q[:, :-1], Q[:, -1]
    else:
        c0 = np.zeros(len(center))
        q0 = np.zeros(len(Q))
    return ModelSet(center, c0, L, R, Q, q0, noise, method, q=q)
