"""How `tzddpc learn --outputs` shows a set of input-output models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tzddpc import phrases

if TYPE_CHECKING:
    from tzddpc.maths.identify.model import OutputModel

_MOMENTS = 5  # of a step response: with the names, they fill a line of a terminal


def as_dict(model: OutputModel, validated: bool) -> dict[str, object]:
    """Return the model's figures for JSON."""
    signals = model.signals
    structure = model.structure
    gains = model.gains if model.gains and (model.gains[1] < float("inf")).all() else None
    samples, center, radius = _responses(model)
    bounded = model.share < float("inf")
    output: dict[str, object] = {
        "outputs": signals.outputs,
        "inputs": signals.inputs,
        "disturbances": signals.disturbances,
        "step": None if signals.step is None else signals.step * model.every,
        **vars(structure),
        "modes": [[mode.real, mode.imag] for mode in structure.modes],
        "gain": gains and gains[0].tolist(),
        "gain_radius": gains and gains[1].tolist(),
        "response_samples": samples,
        "response": center,
        "response_radius": radius,
        "noise_bound": model.noise_bound.tolist(),
        "tube": model.tube.tolist() if bounded else None,
        "wander": model.wander.tolist(),
        "share": model.share if bounded else None,
        "band": None if model.band is None else model.band.tolist(),
    }
    return output | {"coverage" if validated else "own_coverage": model.coverage}


def as_rows(model: OutputModel) -> Iterator[list[str]]:
    """Yield a table with a line for each output."""
    signals = model.signals
    yield ["output", "range in the log", "noise bound", "tube at the mean", "held-out band"]
    for i, name in enumerate(signals.outputs):
        widths = [model.noise_bound, model.tube, model.band]
        span = phrases.span(signals.low[i], signals.high[i])
        yield [name, span, *("untested" if w is None else f"± {w[i]:.3g}" for w in widths)]


def response_rows(model: OutputModel) -> Iterator[list[str]]:
    """Yield a table with a line for the response of each output to each input and disturbance."""
    signals = model.signals
    samples, center, radius = _responses(model)
    times = (
        phrases.counted(each, "sample") if signals.step is None else f"{each * signals.step:.5g} s"
        for each in samples
    )
    yield ["a step of 1 in", "moves", *(f"after {each}" for each in times)]
    for j, driver in enumerate(signals.inputs + signals.disturbances):
        for i, output in enumerate(signals.outputs):
            pairs = zip(center, radius, strict=True)
            yield [driver, output, *(f"{c[i][j]:.3g} ± {r[i][j]:.2g}" for c, r in pairs)]


def _responses(model: OutputModel) -> tuple[list[int], Any, Any]:
    """Return a few times in samples, each twice as far past the delay as the last, and then the
    centres and half-widths of the step responses at them, as nested lists."""
    from tzddpc.maths.identify.verdict import responses

    center, radius = responses(model)
    last = len(center) - 1
    first = min(min(model.structure.delay) // model.every, last - 1)
    steps = sorted({first + max((last - first) >> k, 1) for k in range(_MOMENTS)})
    return [each * model.every for each in steps], center[steps].tolist(), radius[steps].tolist()
