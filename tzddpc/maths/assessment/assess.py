"""Learning from measured logs, with a verdict on whether they suffice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, RankError
from tzddpc.maths.arrays import Array, as_array
from tzddpc.maths.assessment.feedback import Feedback, find_feedback
from tzddpc.maths.assessment.fit import check_comparable, fit_logs
from tzddpc.maths.assessment.hidden import depends_on_the_past
from tzddpc.maths.assessment.verdict import (
    on_agreement,
    on_noise,
    on_signs,
    on_structure,
    on_validation,
)
from tzddpc.maths.data.log import Log, with_notes
from tzddpc.maths.data.trajectory import transitions
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.phrases import listing, quoted
from tzddpc.progress import Progress, silent

_THINNINGS = (2, 3, 5, 7, 10, 15, 20, 30, 50, 100, 200, 500, 1000)
_LEAST_PER_UNKNOWN = 5  # with fewer transitions, a sign is settled by overfitting


@dataclass(frozen=True, eq=False)
class Assessment:
    """A model set learnt from logs, and how far it can be trusted.

    Attributes
    ----------
    model : ModelSet
        The consistent set, with an offset.
    transitions : int
    noise_bound, smallest_noise : (n,) arrays
        The half-widths of the noise: those used, and the smallest that fit.
    estimated : bool
        Whether the bound is `margin` times the smallest, rather than given.
    margin : float or None
        None for a given bound.
    signs_determined : (n, m) array of bool
        Whether each entry of B has one sign over the whole set.
    suggested_every : int or None
        If some input has no determined entry: the least thinning tried, counted in the source's
        samples, after which every input has one.
    coverage : float or None
        The share of the validation log's steps that are inside the predicted set.
    median_radius : (n,) array or None
        The median half-width of that set.
    findings : tuple of str
        The verdict, in sentences. What reading found is in each log's `notes`.
    """

    model: ModelSet
    transitions: int
    noise_bound: Array
    smallest_noise: Array
    estimated: bool
    margin: float | None
    signs_determined: Array
    suggested_every: int | None
    coverage: float | None
    median_radius: Array | None
    findings: tuple[str, ...]


def learn_from_logs(
    logs: Log | Sequence[Log],
    *,
    noise: ArrayLike | None = None,
    margin: float = 1.2,
    validate: Log | None = None,
    progress: Callable[[str], None] | None = None,
) -> Assessment:
    """Bound the models x⁺ = A x + B u + E d + offset + w that fit the logs, with w in a box.

    Parameters
    ----------
    logs : Log, or a list of them
        From `read_log`, with the same columns and the same sampling time.
    noise : (n,) array, optional
        The half-widths of the box over one step, after thinning. By default they are estimated.
    margin : float
        The estimate is this many times the smallest bound that fits.
    validate : Log, optional
        A log that is predicted one step ahead, and not learnt from.
    progress : callable, optional
        Receives a short message now and then.

    Raises
    ------
    RankError
        If a column is constant, or follows from the others; or if an input is only feedback.
    NoiseBoundError
        If the data contradict `noise`.
    """
    training = list(logs) if isinstance(logs, Sequence) else [logs]
    everything = training if validate is None else [*training, validate]
    if not training or not all(isinstance(log, Log) for log in everything):
        raise InputError("logs and validate must be what read_log returns")
    for log in everything[1:]:
        check_comparable(training[0], log)
    if not isinstance(margin, Real) or not 1 <= margin < np.inf:
        raise InputError(f"the margin must be a number of at least 1, but is {margin!r}")
    progress = progress or silent
    given = None if noise is None else _half_widths(noise, training[0].states)
    with with_notes(training):
        feedback = _check_feedback(training, given is not None)
        fit = fit_logs(training, given, margin, progress)
    # The mean of an input that follows the state is no cause of the state's change over a step.
    biased = feedback.dominant & any(log.every > 1 for log in training)
    signs = fit.signs_determined & ~biased & ~feedback.unexcited
    hidden = depends_on_the_past([part for log in training for part in log.trajectories])

    suggested: int | None = None
    tried: list[int] = []
    if not signs.any(axis=0).all() and not feedback.dominant.any():
        suggested, tried = _try_thinning(training, margin, progress)
    findings = [
        *on_agreement(everything),
        *on_noise(training, fit, margin if given is None else None, hidden),
        *on_structure(training[0], hidden, feedback),
        *on_signs(training[0], fit, signs, suggested, tried),
    ]
    coverage = median_radius = None
    if validate is not None:
        progress(f"Predicting {validate.source}")
        regressors, successors = transitions(validate.trajectories)
        x, u, d = fit.model.split(regressors)
        inside = fit.model.explains(x, u, successors, d)
        coverage = float(inside.mean())
        median_radius = np.median(fit.model.predict_intervals(x, u, d)[1], axis=0)
        findings += on_validation(training, validate, inside, median_radius)
    return Assessment(
        model=fit.model,
        transitions=sum(log.transitions for log in training),
        noise_bound=fit.bound,
        smallest_noise=fit.smallest.bound,
        estimated=given is None,
        margin=float(margin) if given is None else None,
        signs_determined=signs,
        suggested_every=suggested,
        coverage=coverage,
        median_radius=median_radius,
        findings=tuple(findings),
    )


def _check_feedback(logs: Sequence[Log], bounded: bool) -> Feedback:
    """Refuse inputs that only follow the state, unless a given bound makes the set sound."""
    feedback = find_feedback([part for log in logs for part in (log.recorded or log).trajectories])
    if feedback.unexcited.any() and (not bounded or any(log.every > 1 for log in logs)):
        source = listing([log.source for log in logs])
        raise RankError(f"{source}: {feedback.refusal(logs[0].inputs)}")
    return feedback


def _half_widths(noise: ArrayLike, states: Sequence[str]) -> Array:
    name = f"the noise bound (one half-width for each of {quoted(states)})"
    bound = as_array(noise, name, len(states))
    if (bound < 0).any():
        raise InputError(f"{name} must not be negative, but is {bound.tolist()}")
    return bound


def _try_thinning(
    logs: Sequence[Log], margin: float, progress: Progress
) -> tuple[int | None, list[int]]:
    """The first thinning that gives every input a determined sign, and those that did not."""
    unknowns = len(logs[0].names) + 1
    tried: list[int] = []
    for factor in _THINNINGS:
        left = [sum(len(t) // factor for t in log.trajectories) for log in logs]
        if sum(left) < _LEAST_PER_UNKNOWN * unknowns or 0 in left:
            break
        every = factor * logs[0].every
        progress(f"Trying a thinning by {every}")
        try:
            fit = fit_logs([log.thinned(factor) for log in logs], None, margin, silent)
        except RankError:
            pass  # the averaging has flattened an input
        else:
            if fit.signs_determined.any(axis=0).all():
                return every, tried
        tried.append(every)
    return None, tried
