"""What a set of input-output models says of the plant, in sentences."""

import math
from collections.abc import Iterator

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.fitted import BETTER, FittedModel
from tzddpc.maths.identify.held_out import LEARNT_SHARE
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.signals import Signals
from tzddpc.phrases import counted, listing, quoted

_GOOD_COVERAGE = 0.99  # below this, a controller raises an alarm every hundred steps
_MOVED = 0.05  # of the largest response


def responses(model: OutputModel) -> tuple[Array, Array]:
    """Return the centres and half-widths of the step responses, while the filters play out."""
    most = 1000 if model.inputs_only else 200  # a set's tube takes the square of this to compute
    lower, upper = model.step_response(min(most, model.structure.span // model.every + 2))
    return (lower + upper) / 2, (upper - lower) / 2


def on_model(model: OutputModel) -> Iterator[str]:
    """The kind of model, its step and its delays."""
    signals = model.signals
    structure = model.structure
    source = "the inputs alone" if model.inputs_only else "the inputs and the outputs"
    if structure.drift:
        source += (
            f", with an offset that follows the plant by {structure.following:.3g} of each error"
        )
    yield (
        f"The model predicts from the filtered past of {source}. A step of the controller is "
        f"{_duration(signals, model.every)}, and the guarantee is for the outputs at its steps."
    )
    center = np.abs(responses(model)[0]) / signals.split(signals.scale).y[:, None]
    for j, name in enumerate(signals.inputs + signals.disturbances):
        moved = center[:, :, j].max(axis=1) > _MOVED * center[:, :, j].max()
        delay = _duration(signals, structure.delay[j]) if structure.delay[j] else "none"
        yield (
            f"The delay of {name!r} is taken as {delay}; after a step in it, an output has moved "
            f"by {_MOVED:.0%} of its response within "
            f"{_duration(signals, int(moved.argmax()) * model.every)}."
        )


def on_periodic_loads(fitted: FittedModel) -> Iterator[str]:
    """The loads with a period that the fit has allowed for."""
    if angles := fitted.regression.periodic:
        samples = sorted({round(math.tau / each) for each in angles})
        periods = [_duration(fitted.model.signals, each) for each in samples]
        yield (
            f"The outputs swing with a period of {listing(periods)}, which the inputs do not "
            "explain. That is taken for a load, and it widens the noise bound. If its cause can be "
            "measured, name that as a disturbance."
        )


def on_gains(model: OutputModel, *, settles: bool) -> Iterator[str]:
    """The effect of each input and disturbance on each output."""
    signals = model.signals
    if settles and model.gains is not None and np.isfinite(model.gains[1]).all():
        center, radius = model.gains
        when = "once settled"
    else:
        path, band = responses(model)
        # Without a settled gain, state the step at which the responses are surest.
        sure = np.abs(path[1:]) / np.maximum(band[1:], 1e-300)
        step = 1 + int(np.log1p(sure).sum(axis=(1, 2)).argmax())
        center = path[step]
        radius = band[step]
        when = f"after {_duration(signals, step * model.every)}"
    for j, name in enumerate(signals.inputs + signals.disturbances):
        effects = [
            f"{output!r} by {center[i, j]:.3g} ± {radius[i, j]:.2g}{signals.unit(i)}"
            + ("" if abs(center[i, j]) > radius[i, j] else " (sign undetermined)")
            for i, output in enumerate(signals.outputs)
        ]
        advice = ""
        if not (np.abs(center[:, j]) > radius[:, j]).any():
            advice = " Larger or longer steps in it would show its gain."
        step_size = f"1{signals.unit(len(center) + j)}"
        yield (
            f"Gain: {when}, a step of {step_size} in {name!r} moves "
            f"{listing(effects, len(effects))}.{advice}"
        )


def on_tube(fitted: FittedModel) -> Iterator[str]:
    """How wide the tube is, and why if it is too wide."""
    model = fitted.model
    signals = fitted.model.signals
    p = len(fitted.model.tube)
    if fitted.tubes is None:
        yield (
            "The models that fit the log differ so much that no gain was found to keep all of them "
            f"stable. They predict, but a controller is likely to refuse them. {BETTER} A plant "
            "that runs away needs a controller during the experiment, with the steps added to its "
            "input."
        )
        return
    tube = f"{signals.amounts(model.tube)}: at most {model.share:.0%} of half the data's range."
    inputs = f" Feedback needs {signals.amounts(model.input_tube, p)} of the inputs."
    wander = f"The offset wanders by {signals.amounts(model.wander)}. With that and the noise, the"
    if not model.structure.drift:
        yield f"At the data's mean, the settled tube is {tube}{inputs if model.K.any() else ''}"
    elif model.inputs_only:
        yield f"{wander} settled tube without feedback is {tube}"
    else:
        yield f"{wander} settled tube is {tube}{inputs}"
    if not fitted.is_too_wide:
        return
    worst = int(fitted.tubes[:, 0].argmax())
    cause = "That much feedback is needed against the noise."
    if worst < p:
        cause = (
            "The inputs explain too little of it. Name anything else that is measured and moves "
            "it as a disturbance, or leave that output out."
        )
    yield (
        f"The tube of {signals.names[worst]!r} is {fitted.tubes[worst, 0]:.2f} times as wide as "
        "its whole range in the log, so a controller needs limits well beyond that range. "
        f"{cause} {BETTER}"
    )


def on_limits(fitted: FittedModel, held_out: Predictions | None) -> Iterator[str]:
    """Which limits the tube leaves. No margin is promised that held-out data did not bear out."""
    model = fitted.model
    signals = fitted.model.signals
    p = len(fitted.model.tube)
    if fitted.tubes is None:
        return
    band = np.zeros(p) if held_out is None else held_out.band
    if (wide := band >= signals.scale[:p]).any():
        yield (
            f"The held-out band of {quoted(np.array(signals.outputs)[wide])} is wider than its "
            "whole range in the log. So the log promises no margin to a limit, whatever the tube "
            "at rest: a controller may have to stay far inside, or to move very slowly. Record a "
            "longer log, which repeats each kind of move."
        )
        return
    if fitted.is_too_wide:
        return
    limits = (
        f"Limits can be kept if they are more than {signals.amounts(2.2 * model.tube, sign='')} "
        "apart, round a steady state at the data's mean."
    )
    if model.structure.drift and model.inputs_only:
        room = "if the inputs have room to cancel the offset"
        if 1.1 * model.share < 1:
            limits += f" Narrower ones may do, {room}."
        else:
            limits = f"Limits within the data's range can be kept only {room}, if at all."
    in_use = fitted.tubes[:p, 1]
    margin = signals.amounts(np.maximum(in_use * signals.scale[:p], band), sign="")
    more = "the disturbances and any declared load" if signals.disturbances else "a declared load"
    yield (
        f"{limits} Expect the outputs to stay {margin} or more inside a limit, and further for "
        f"{more}."
    )


def on_held_out(signals: Signals, held_out: Predictions | None, validation: str | None) -> str:
    """How well the set predicts data that it was not fitted to."""
    if held_out is None:
        return (
            "The log is too short to hold part of it out, so the coverage is untested. Record a "
            "second log, and validate on it."
        )
    data = validation or f"the log's last {1 - LEARNT_SHARE:.0%} after a fit to the rest"
    count = counted(len(held_out.samples), "sample")
    sentence = (
        f"On held-out data, {data}, the coverage is "
        f"{np.floor(1000 * held_out.coverage) / 10:g}% of {count}, "
        f"and the median band is {signals.amounts(held_out.band)}."
    )
    if held_out.coverage >= _GOOD_COVERAGE:
        return sentence
    return (
        f"{sentence} So the plant drifts, or is not linear over this range, and it may pass the "
        "bound again. Record a longer log where it will run, or raise the margin."
    )


def on_guarantee(fitted: FittedModel, *, is_given: bool) -> Iterator[str]:
    """What has to be true of the plant."""
    model = fitted.model
    origin = "given" if is_given else "an estimate"
    margins = model.coefficients.noise / fitted.bounds.smallest
    times = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (margins.min(), margins.max())))
    bound = model.signals.amounts(model.noise_bound)
    yield f"The noise bound is {origin}: {bound}, or {times} times the smallest that fits."
    notes = [
        "The guarantee rests on two assumptions, which a log can only fail to contradict: the "
        "plant is one of these linear models, and its noise stays within the bound."
    ]
    if model.inputs_only:
        notes.append("It must settle under a constant input, as the log indicates.")
    if model.structure.cold_start:
        notes.append("The log is taken to begin at rest, with every input at its lowest.")
    yield " ".join(notes)


def _duration(signals: Signals, samples: int) -> str:
    seconds = "" if signals.step is None else f" ({samples * signals.step:.3g} s)"
    return counted(samples, "sample") + seconds
