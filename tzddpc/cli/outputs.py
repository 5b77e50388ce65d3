"""How `tzddpc learn --outputs` shows a set of input-output models."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tzddpc import phrases

if TYPE_CHECKING:
    from tzddpc.maths.identify.model import OutputModel


def as_dict(model: OutputModel, validated: bool) -> dict[str, object]:
    """Return the model's figures for JSON."""
    signals, structure = model.signals, model.structure
    gains = model.gains if model.gains and (model.gains[1] < float("inf")).all() else None
    output: dict[str, object] = {
        "outputs": signals.outputs,
        "inputs": signals.inputs,
        "disturbances": signals.disturbances,
        "step": None if signals.step is None else signals.step * model.every,
        **vars(structure),
        "modes": [[mode.real, mode.imag] for mode in structure.modes],
        "gain": gains and gains[0].tolist(),
        "gain_radius": gains and gains[1].tolist(),
        "noise_bound": model.noise_bound.tolist(),
        "tube": model.tube.tolist(),
        "share": model.share,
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
