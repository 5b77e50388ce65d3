"""From logs of inputs and outputs to a set of models, with a verdict."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, NoiseBoundError, RankError
from tzddpc.maths.arrays import Array, as_array, as_count, as_flag, as_number
from tzddpc.maths.assessment.feedback import Feedback, find_feedback
from tzddpc.maths.assessment.verdict import on_agreement
from tzddpc.maths.data.excitation import check_rank
from tzddpc.maths.data.log import Log
from tzddpc.maths.identify import verdict
from tzddpc.maths.identify.candidates import Candidate, Judge
from tzddpc.maths.identify.choose import ROOMY, Rules, as_model, finalists, preference, shortlist
from tzddpc.maths.identify.experiment import BETTER, on_experiment, shows_an_effect, too_wide
from tzddpc.maths.identify.held_out import on_own_end, on_validation
from tzddpc.maths.identify.integrator import may_integrate
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.records import Records, as_logs, as_stretch, unthinned
from tzddpc.maths.identify.regressors import FilterBank
from tzddpc.maths.identify.search import Fixed, Search
from tzddpc.maths.identify.settling import Settling, find_settling
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.phrases import listing, quoted
from tzddpc.progress import Progress, silent

_SHOWN = 2000
_SEARCHED = (50_000, 30)  # the samples and stretches on which structures are compared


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
    K: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    margin: float | None = None,
    validate: Log | Sequence[Log] | tuple[ArrayLike, ...] | None = None,
    progress: Callable[[str], None] | None = None,
) -> OutputModel:
    """Learn the set of models y⁺ = θ φ + c + w that fit a log, where φ filters its past.

    Whatever is not given is chosen to make the tube narrow. Nothing is random.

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
    K : (m, n) array, optional
        The gain on [y; memory]. It needs the thinning, the delay and the filters to be given.
    noise : (p,) array, optional
        The half-widths of w. By default they are estimated.
    margin : float, optional
        The estimate is then this many times the smallest bound that fits.
    validate : Log, a list of them, or a tuple (y, u) or (y, u, d), optional
        Data that are predicted and not fitted. An estimated bound is widened to hold them.
    progress : callable, optional
        Receives a short message now and then.

    Raises
    ------
    InputError
        If the log supports no controller. The message says why, and which experiment would. It is
        a `RankError` for want of excitation, and a `NoiseBoundError` if `noise` is too small.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> u = np.repeat(rng.uniform(-1, 1, 60), 5)
    >>> y = np.convolve(u, [0, 0, 0, 1, 0.5, 0.25, 0.125])[:300] + rng.uniform(-0.05, 0.05, 300)
    >>> model = identify(y, u, output_terms=0)
    >>> model.structure.delay, model.gains[0].round(1), model.share < 0.1
    ((2,), array([[1.9]]), True)
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function, such as print, but is {progress!r}")
    logs, others = _logs(y, u, d, validate)
    recorded = unthinned([*logs, *others])
    training, tested = recorded[: len(logs)], recorded[len(logs) :]
    records, progress = Records.of(training), progress or silent
    signals, source = records.signals, listing([log.source for log in logs])
    if every is None and logs[0].recorded is not None:
        every = logs[0].every // training[0].every
    filters = pole, input_terms, output_terms
    fixed = _fixed(signals, every, filters, delay, modes, cold_start)
    rules = _rules(signals, fixed, noise, margin, K)
    try:
        best, feedback, settling = _choose(records, fixed, rules, progress)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None
    remarks = [*on_experiment(training, records, feedback, settling), *on_agreement(recorded)]
    if best.width >= 1:
        raise InputError(
            " ".join([f"{source} supports no controller:", too_wide(signals, best), *remarks])
        )
    if not shows_an_effect(best, as_model(best, records)):
        raise InputError(
            f"{source} supports no controller: it does not show which way any output moves with "
            f"{quoted(signals.inputs)}. {' '.join([BETTER, *remarks])}"
        )

    progress("Predicting held-out data")
    name, own = listing([log.source for log in tested]), best
    if tested:
        stretches = [part for log in tested for part in log.trajectories]
        held_out, best = on_validation(best, records, stretches, rules)
        if any(np.array_equal(stretches[0].x, part.x) for part in records.stretches):
            remarks.append("The validation log repeats the data, so its coverage shows nothing.")
        if best.share is None:
            raise NoiseBoundError(
                f"{name} differs so much from {source} that no gain keeps the tube bounded for "
                "both. Check that they are of one plant in one state, or learn from both."
            )
    model = as_model(best, records)
    checked = held_out if tested else on_own_end(best, records, rules)
    findings = [
        *verdict.on_model(model),
        *verdict.on_gains(model, bool(settling.settles.all())),
        *verdict.on_tube(model, best),
        verdict.on_held_out(signals, checked, name),
    ]
    if best is not own:
        before = verdict.amounts(signals, as_model(own, records).noise_bound)
        findings.append(f"The noise bound was widened from {before}, to hold {name} too.")
        if best.width >= 1:
            findings.append(
                "The tube is now wider than the data's range, which leaves no room for a "
                "controller there. Check that the logs are of one plant, or learn from both."
            )
    findings += [*verdict.on_guarantee(model, best, noise is not None), *remarks]
    if checked is not None:
        shown = Predictions(*(each[:_SHOWN] for each in checked))
        model = replace(model, coverage=checked.coverage, band=checked.band, held_out=shown)
    return replace(model, findings=tuple(findings))


def _choose(
    records: Records, fixed: Fixed, rules: Rules, progress: Progress
) -> tuple[Candidate, Feedback, Settling]:
    """Test the experiment, and return the best model of a family that it supports."""
    signals, (_, m, q) = records.signals, records.signals.sizes
    drives = np.vstack(
        [np.hstack([*each[1:], np.ones((len(each[1]), 1))]) for each in records.normalised]
    )
    check_rank(drives, (0, m, q), True, [repr(name) for name in signals.names[-m - q :]])
    if (feedback := find_feedback(records.stretches)).unexcited.any():
        raise RankError(feedback.refusal(signals.inputs))
    progress("Testing whether the plant settles")
    bank = FilterBank(records.excerpt(*_SEARCHED), remember=True)
    judge = Judge(bank, settling := find_settling(bank), feedback.present)
    best = _best(records, judge, fixed, rules, progress)
    structure = best.fit.structure
    if not structure.output_terms and (doubted := may_integrate(bank, structure)).any():
        settling = replace(settling, settles=~doubted, overruled=True)
        best = _best(records, Judge(bank, settling, feedback.present), fixed, rules, progress)
    return best, feedback, settling


def _best(
    records: Records, judge: Judge, fixed: Fixed, rules: Rules, progress: Progress
) -> Candidate:
    """Search the structures, and bound the best on all the data."""
    signals, excerpt, settling = records.signals, judge.bank.records, judge.settling
    if not settling.settles.all() and (fixed.output_terms == 0 or fixed.cold_start):
        raise InputError(
            f"the log does not show that {quoted(np.array(signals.outputs)[~settling.settles])} "
            "settles under a constant input, so an inputs-only model would be unsafe. Leave "
            "output_terms and cold_start open, or record a log in which it comes to rest."
        )
    tried: set[Structure] = set()
    found: list[Candidate] = []
    refuted: list[Array] = []
    for cramped in (False, True):
        judge = replace(judge, cramped=cramped)
        ranked = finalists(judge, Search(judge, fixed, progress).ranked())
        structures = [each for each in ranked if each not in tried]
        tried.update(structures)
        fitting, failing = shortlist(excerpt, structures, rules, progress)
        found, refuted = sorted(found + fitting, key=preference), refuted + failing
        if found and found[0].width < ROOMY:
            break
    for candidate in found:
        if excerpt.samples == records.samples and not candidate.is_sketch:
            return candidate
        progress(f"Bounding the models on all {records.samples:,} samples")
        whole = rules.candidate(records, candidate.fit.structure)
        if isinstance(whole, Candidate):
            return whole
        refuted += [] if whole is None else [whole]
    if refuted:
        least = min(refuted, key=np.max) * signals.split(signals.scale)[0]
        raise NoiseBoundError(
            "the data contradict the noise bound. The smallest that fits is "
            f"{verdict.amounts(signals, 1.01 * least)}. Give a larger one, or have it estimated."
        )
    agree = ", and agree with what the feedback in it lets one see" * bool(
        judge.under_feedback.any()
    )
    settings = " Or leave more of the settings open." * (fixed != Fixed())
    raise RankError(f"no model's unknowns are determined by the log{agree}. {BETTER}{settings}")


def _logs(y: Any, u: Any, d: Any, validate: Any) -> tuple[list[Log], list[Log]]:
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
    stretch = as_stretch(validate[0], validate[1], [*validate, None][2], sizes)
    return logs, [Log.of(stretch, "the validation log", like)]


def _fixed(
    signals: Signals, every: Any, filters: tuple[Any, Any, Any], delay: Any, modes: Any, cold: Any
) -> Fixed:
    """Check the parts of the structure that are given."""
    _, m, q = signals.sizes
    if isinstance(delay, Integral):
        delay = (delay,) * m + (0,) * q
    if delay is not None and (not _is_list(delay) or len(delay) != m + q):
        raise InputError(
            "delay must be a whole number of samples, or one for each of "
            f"{quoted(signals.names[-m - q :])}, but is {delay!r}"
        )
    if modes is not None and not _is_list(modes):
        raise InputError(f"modes must be a list of poles, but is {modes!r}")
    if modes is None and filters[0] is not None and filters[1] is not None:
        modes = ()  # filters that are given in full are not added to
    cold = None if cold is None else as_flag(cold, "cold_start")
    if cold and filters[2] is not None and as_count(filters[2], "output_terms", 0):
        raise InputError("cold_start is for inputs-only models: leave it or output_terms out")
    fixed = Fixed(every, filters[0], filters[1], 0 if cold else filters[2], delay, modes, cold)
    checked = fixed.applied(Structure(1, 0.0, 1, 0, (0,) * (m + q)))
    if every is not None:
        Memory.of(checked, signals)  # refuses a memory that is too large
    return Fixed(**{k: None if v is None else getattr(checked, k) for k, v in vars(fixed).items()})


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) == 1


def _rules(signals: Signals, fixed: Fixed, noise: Any, margin: Any, K: Any) -> Rules:
    """Check what is given of the noise bound and the gain."""
    p, m, _ = signals.sizes
    if noise is not None:
        name = f"the noise bound (one half-width for each of {quoted(signals.outputs)})"
        if ((noise := as_array(noise, name, p)) <= 0).any():
            raise InputError(f"{name} must be positive, but is {noise.tolist()}")
        if margin is not None:
            raise InputError("a margin is for an estimated bound: give noise or margin, not both")
        noise = noise / signals.scale[:p]
    if margin is not None and not (margin := as_number(margin, "the margin")) >= 1:
        raise InputError(f"the margin must be a number of at least 1, but is {margin!r}")
    if K is not None:
        if open_ := [
            key for key, value in vars(fixed).items() if value is None and key != "cold_start"
        ]:
            raise InputError(f"K acts on the model's memory, so give {listing(open_)} with it")
        memory = Memory.of(fixed.applied(Structure(1, 0.0, 1, 0, ())), signals)
        K = as_array(K, "K (on the outputs, and then the memory)", m, p + len(memory))
    return Rules(noise, margin, K)
