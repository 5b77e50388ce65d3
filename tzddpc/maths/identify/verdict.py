"""What a set of input-output models says of the plant, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.candidates import Candidate
from tzddpc.maths.identify.held_out import LEARNT_SHARE
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.response import step_response
from tzddpc.maths.identify.signals import Signals
from tzddpc.phrases import counted, listing

_GOOD_COVERAGE = 0.99
_MOVED = 0.05  # of the largest response


def responses(model: OutputModel) -> tuple[Array, Array]:
    """Return the centres and half-widths of the step responses, while the filters play out."""
    steps = min(200, model.structure.span // model.every + 2)
    return step_response(model.set, len(model.tube), steps)


def on_model(model: OutputModel) -> Iterator[str]:
    """The kind of model, its step and its delays."""
    signals, structure = model.signals, model.structure
    source = "the inputs alone" if model.inputs_only else "the inputs and the outputs"
    yield (
        f"The model predicts from the filtered past of {source}. A step of the controller is "
        f"{_duration(signals, model.every)}, and the guarantee is for the outputs at its steps."
    )
    center = np.abs(responses(model)[0]) / signals.split(signals.scale)[0][:, None]
    for j, name in enumerate(signals.inputs + signals.disturbances):
        moved = center[:, :, j].max(axis=1) > _MOVED * center[:, :, j].max()
        delay = _duration(signals, structure.delay[j]) if structure.delay[j] else "none"
        yield (
            f"The delay of {name!r} is taken as {delay}; after a step in it, an output has moved "
            f"by {_MOVED:.0%} of its response within "
            f"{_duration(signals, int(moved.argmax()) * model.every)}."
        )


def on_gains(model: OutputModel, settles: bool) -> Iterator[str]:
    """The effect of each input and disturbance on each output."""
    signals = model.signals
    if settles and model.gains is not None and np.isfinite(model.gains[1]).all():
        (center, radius), when = model.gains, "once settled"
    else:
        path, band = responses(model)
        sure = np.abs(path[1:]) / np.maximum(band[1:], 1e-300)
        step = 1 + int(np.log1p(sure).sum(axis=(1, 2)).argmax())
        center, radius = path[step], band[step]
        when = f"after {_duration(signals, step * model.every)}"
    for j, name in enumerate(signals.inputs + signals.disturbances):
        effects = [
            f"{output!r} by {center[i, j]:.3g} ± {radius[i, j]:.2g}{_unit(signals, i)}"
            + ("" if abs(center[i, j]) > radius[i, j] else " (sign undetermined)")
            for i, output in enumerate(signals.outputs)
        ]
        advice = ""
        if not (np.abs(center[:, j]) > radius[:, j]).any():
            advice = " Larger or longer steps in it would show its gain."
        step_size = f"1{_unit(signals, len(center) + j)}"
        yield (
            f"Gain: {when}, a step of {step_size} in {name!r} moves "
            f"{listing(effects, len(effects))}.{advice}"
        )


def on_tube(model: OutputModel, candidate: Candidate) -> Iterator[str]:
    """How wide the tube is, and which limits that leaves."""
    signals, p = model.signals, len(model.tube)
    assert candidate.share is not None
    inputs = ""
    if model.K.any():
        inputs = f" Feedback needs {amounts(signals, model.input_tube, p)} of the inputs."
    yield (
        f"At the data's mean, the settled tube is {amounts(signals, model.tube)}: at most "
        f"{model.share:.0%} of half the data's range.{inputs}"
    )
    in_use = np.maximum(candidate.share.in_use[:p] * signals.scale[:p], model.tube)
    disturbed = " The range of the disturbances comes on top." * bool(signals.disturbances)
    yield (
        f"Limits can be kept if they are more than {amounts(signals, 2.2 * model.tube, sign='')} "
        "apart, round the data's mean. Further out and in motion the tube is wider, so expect the "
        f"outputs to stay some {amounts(signals, in_use, sign='')} inside a limit.{disturbed}"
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
        f"and the median band is {amounts(signals, held_out.band)}."
    )
    if held_out.coverage >= _GOOD_COVERAGE:
        return sentence
    return (
        f"{sentence} So the plant drifts, or is not linear over this range, and it may pass the "
        "bound again. Record a longer log where it will run, or raise the margin."
    )


def on_guarantee(model: OutputModel, candidate: Candidate, given: bool) -> Iterator[str]:
    """What has to be true of the plant."""
    bound, margins = amounts(model.signals, model.noise_bound), _margins(candidate)
    origin = "given" if given else "an estimate"
    yield f"The noise bound is {origin}: {bound}, or {margins} times the smallest that fits."
    settles = " It must settle under a constant input, as the log indicates." * model.inputs_only
    cold = (
        " The log is taken to begin at rest with every input at its lowest, which fits it; if "
        "that is wrong, set cold_start to false."
    ) * model.structure.cold_start
    yield (
        "The guarantee rests on two assumptions, which a log can only fail to contradict: the "
        f"plant is one of these linear models, and its noise stays within the bound.{settles}{cold}"
    )


def amounts(
    signals: Signals, values: Sequence[float] | Array, first: int = 0, sign: str = "±"
) -> str:
    """List a figure for each signal from `first` on, with its unit and its name."""
    return listing(
        [
            f"{sign}{value:.3g}{_unit(signals, i)} for {signals.names[i]!r}"
            for i, value in enumerate(values, first)
        ],
        len(values),
    )


def _margins(candidate: Candidate) -> str:
    margins = candidate.models.noise / candidate.smallest
    return " to ".join(dict.fromkeys(f"{each:.2f}" for each in (margins.min(), margins.max())))


def _unit(signals: Signals, index: int) -> str:
    unit = signals.units[index]
    return f" {unit if unit.isprintable() else repr(unit)}".rstrip()


def _duration(signals: Signals, samples: int) -> str:
    seconds = "" if signals.step is None else f" ({samples * signals.step:.3g} s)"
    return counted(samples, "sample") + seconds
