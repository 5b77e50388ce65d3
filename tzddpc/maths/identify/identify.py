"""From logs of inputs and outputs to a set of models, with a verdict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, NoiseBoundError, RankError
from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.feedback import MOVE_UP, Feedback, find_feedback
from tzddpc.maths.assessment.verdict import on_agreement
from tzddpc.maths.data.excitation import check_rank
from tzddpc.maths.data.log import Log, with_notes
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify import verdict
from tzddpc.maths.identify.choose import Choice, choose
from tzddpc.maths.identify.experiment import objection, on_experiment
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.frozen import frozen, without
from tzddpc.maths.identify.held_out import on_own_end, on_validation
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.records import Records, as_logs, as_stretch, unthinned, usable
from tzddpc.maths.identify.same_row import (
    answered_at_once,
    is_far_more_exact,
    moved_up,
    with_gains_of,
)
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.sizes import check_sizes
from tzddpc.maths.identify.slower import slower_models
from tzddpc.phrases import listing, quoted
from tzddpc.progress import Progress, silent

_SHOWN = 2000  # held-out predictions that a model keeps, which is as many as a plot can show


def identify(
    y: ArrayLike | Log | Sequence[Log],
    u: ArrayLike | None = None,
    d: ArrayLike | None = None,
    every: int | None = None,
    *,
    delay: int | Sequence[int] | None = None,
    pole: float | None = None,
    input_terms: int | None = None,
    output_terms: int | None = None,
    modes: Sequence[complex] | None = None,
    cold_start: bool | None = None,
    drift: bool | None = None,
    K: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    margin: float | None = None,
    validate: Log | Sequence[Log] | tuple[ArrayLike, ...] | None = None,
    progress: Callable[[str], None] | None = None,
    following: float | None = None,
) -> OutputModel:
    """Learn the set of models y = θ φ + b + ε that fit a log, where φ filters its past.

    Whatever is not given is chosen from the log. Nothing is random.

    Parameters
    ----------
    y : (T, p) array; or a Log, or a list of them
    u, d : (T, m) and (T, q) arrays
        The inputs, each applied from its row until the next, and any measured disturbances.
    every : int, optional
        The samples in one step of the controller. For a thinned log, its thinning.
    delay : int, or one for each input and then each disturbance, optional
        In samples. One number is for all the inputs.
    pole, input_terms, output_terms, modes : optional
        The filters: their pole over one sample, how many each input and each output has, and
        further poles for the inputs. With `output_terms=0`, the model is inputs only.
    cold_start : bool, optional
        Whether the log begins at rest, with every input at its lowest.
    drift : bool, optional
        Whether the offset b follows the plant. It does unless `noise` or K is given.
    following : float, optional
        λ: the share of each step's error that the offset takes up, from 1/64 to 1/4; or 0.
    K : (m, n) array, optional
        The gain on the state of the model's `set`. It needs the thinning, delay and filters given.
    noise : (p,) array, optional
        The half-widths of ε. By default they are estimated.
    margin : float, optional
        The estimate is then this many times the smallest bound that fits.
    validate : Log, a list of them, or a tuple (y, u) or (y, u, d), optional
        Data that are predicted and not fitted. An estimated bound is widened to hold them.
    progress : callable, optional
        Receives a short message now and then.

    Raises
    ------
    InputError
        If the log shows no effect of its inputs, or a setting is wrong. The message says why, and
        what would do. It is a `RankError` for want of excitation, a `NoiseBoundError` if `noise`
        is too small, and a `TooLargeError` for too many signals or a setting that outlasts the log.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> u = np.repeat(rng.uniform(-1, 1, 60), 5)
    >>> y = np.convolve(u, [0, 0, 0, 1, 0.5, 0.25, 0.125])[:300] + rng.uniform(-0.05, 0.05, 300)
    >>> model = identify(y, u, output_terms=0)
    >>> model.structure.delay, model.gains[0].round(1), model.coverage
    ((2,), array([[1.9]]), 1.0)
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function, such as print, but is {progress!r}")
    logs, others = _logs(y, u, d, validate)
    recorded = unthinned([*logs, *others])
    training = recorded[: len(logs)]
    tested = recorded[len(logs) :]
    progress = progress or silent
    with with_notes(training):
        records = Records.of(training)
    source = listing([log.source for log in logs])
    if every is None and logs[0].recorded is not None:
        every = logs[0].every // training[0].every
    fixed = Settings(
        every=every,
        pole=pole,
        input_terms=input_terms,
        output_terms=output_terms,
        delay=delay,
        modes=modes,
        cold_start=cold_start,
        drift=drift,
        following=following,
        noise=noise,
        margin=margin,
        K=K,
    ).checked(records.signals)
    check_sizes(records, fixed)
    with with_notes(training):
        (fitted, settles), remarks = _learn(training, records, fixed, progress)
        remarks.extend(on_agreement(recorded))
        if reason := objection(fitted, has_gain=K is not None):
            raise InputError(" ".join([f"{source} supports no controller:", reason, *remarks]))
    progress("Predicting held-out data")
    fitted, checked, on_testing = _tested(fitted, tested, fixed, source)
    progress("Bounding the same model with slower offsets")
    model = replace(fitted.model, fallbacks=(*slower_models(fitted, fixed, _live(tested)),))
    findings = (
        *verdict.on_model(model),
        *verdict.on_gains(model, settles=bool(settles.all())),
        *verdict.on_periodic_loads(fitted),
        *verdict.on_tube(fitted),
        *verdict.on_limits(fitted, checked),
        *on_testing,
        *verdict.on_guarantee(fitted, is_given=noise is not None),
        *remarks,
    )
    if checked is not None:
        shown = Predictions(*(each[:_SHOWN] for each in checked))
        model = replace(model, coverage=checked.coverage, band=checked.band, held_out=shown)
    return replace(model, findings=findings)


def _learn(
    logs: Sequence[Log], records: Records, fixed: Settings, progress: Progress
) -> tuple[Choice, list[str]]:
    """Choose a model on the samples of live sensors. Return it with remarks on the experiment."""
    source = listing([log.source for log in logs])
    repeats = frozen(records.stretches)
    live = replace(records, stretches=usable([*without(records.stretches, repeats)], source))
    try:
        feedback = _excitation(live)
        fitted, settles = choose(live, fixed, feedback.present, progress)
        at_once = answered_at_once(fitted.model, live)
        if at_once.any() and fixed.delay is None:
            progress("Trying the inputs one row earlier")
            fitted = _against_moved_rows(fitted, live, fixed, at_once)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    feedback = replace(feedback, instant=feedback.instant | at_once)
    return Choice(fitted, settles), [*on_experiment(logs, records, feedback, settles, repeats)]


def _excitation(records: Records) -> Feedback:
    """Refuse inputs that follow from each other or from the outputs, and find any feedback."""
    signals = records.signals
    p, m, q = records.signals.sizes
    drives = np.vstack([np.hstack([part.u, part.d]) for part in records.stretches])
    drives = (drives - signals.mean[p:]) / signals.scale[p:]
    names = [repr(name) for name in signals.names[p:]]
    check_rank(np.column_stack([drives, np.ones(len(drives))]), (0, m, q), offset=True, names=names)
    if (feedback := find_feedback(records.stretches)).unexcited.any():
        raise RankError(feedback.refusal(signals.inputs))
    return feedback


def _against_moved_rows(
    fitted: FittedModel, records: Records, fixed: Settings, at_once: Array
) -> FittedModel:
    """Learn again with the inputs one row earlier. Refuse if that is plainly how the log is meant,
    and otherwise let the gains hold both readings of it."""
    moved = replace(records, stretches=moved_up(records.stretches))
    try:
        rival = choose(moved, fixed, _excitation(moved).present, silent).fitted
    except InputError:
        return fitted
    if is_far_more_exact(rival, fitted):
        names = quoted(np.array(records.signals.inputs)[at_once])
        raise InputError(
            f"the outputs answer {names} in the same row, and a model of the rows as they stand "
            f"would mislead. {MOVE_UP} To keep them as they are, give the delay."
        )
    return with_gains_of(rival.model, fitted)


def _tested(
    own: FittedModel, logs: Sequence[Log], fixed: Settings, source: str
) -> tuple[FittedModel, Predictions | None, list[str]]:
    """Predict the validation logs, or else the log's own end. Return the model, which the former
    may widen, the predictions, and the findings."""
    signals = own.model.signals
    if not logs:
        checked = on_own_end(own, fixed)
        return own, checked, [verdict.on_held_out(signals, checked, None)]
    name = listing([log.source for log in logs])
    checked, fitted = on_validation(own, _live(logs), fixed)
    if fitted.tubes is None and own.tubes is not None:
        raise NoiseBoundError(
            f"{name} differs so much from {source} that no gain keeps the tube bounded for "
            "both. Check that they are of one plant in one state, or learn from both."
        )
    findings = [verdict.on_held_out(signals, checked, name)]
    if fitted is not own:
        before = signals.amounts(own.model.noise_bound)
        findings.append(f"The noise bound was widened from {before}, to hold {name} too.")
    if fitted.is_too_wide and not own.is_too_wide:
        findings.append(
            "The tube is now wider than the data's range, which leaves no room for a "
            "controller there. Check that the logs are of one plant, or learn from both."
        )
    first = logs[0].trajectories[0]
    if any(np.array_equal(first.x, part.x) for part in own.regression.records.stretches):
        findings.append("The validation log repeats the data, so its coverage shows nothing.")
    return fitted, checked, findings


def _live(logs: Sequence[Log]) -> list[Trajectory]:
    """Return the stretches of some logs, without the samples of a frozen sensor."""
    stretches = [part for log in logs for part in log.trajectories]
    return [*without(stretches, frozen(stretches))] if stretches else []


def _logs(y: Any, u: Any, d: Any, validate: Any) -> tuple[list[Log], list[Log]]:
    """Return the logs to learn from and those to validate on, however they were given."""
    if (logs := as_logs(y, "the first argument")) is None:
        if u is None:
            raise InputError("identify needs the inputs u beside y, or else what read_log returns")
        logs = [Log.of(as_stretch(y, u, d), "the log")]
    elif u is not None or d is not None:
        raise InputError("a log holds its own inputs: leave u and d out, and name other settings")
    if validate is None:
        return logs, []
    if (others := as_logs(validate, "validate")) is not None:
        return logs, others
    if not isinstance(validate, tuple | list) or len(validate) not in (2, 3):
        raise InputError("validate must be a log, a list of them, or a tuple (y, u) or (y, u, d)")
    like = logs[0].recorded or logs[0]
    sizes = len(like.states), len(like.inputs), len(like.disturbances)
    its_d = validate[2] if len(validate) == 3 else None
    stretch = as_stretch(validate[0], validate[1], its_d, sizes)
    return logs, [Log.of(stretch, "the validation log", like)]
