"""Why some settings cannot be guaranteed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tzddpc.maths.control.outputs.gain import TubeGain, has_tube, shortfall
from tzddpc.maths.control.outputs.remedies import tube_gain
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tube.loop import TubeLoop
from tzddpc.maths.identify.model import OutputModel

_WORTH_NAMING = 0.05  # of a tube


def refusal(model: OutputModel, settings: OutputSettings, gain: TubeGain | None) -> str:
    """Return the reason why this gain, which is the best, gives no controller."""
    reason = _unstable(model, settings) if gain is None else _crowded(gain.loop)
    return f"no terminal set exists: {reason}"


def _unstable(model: OutputModel, settings: OutputSettings) -> str:
    weights = replace(model.coefficients, radius=0 * model.coefficients.radius)
    if tube_gain(replace(model, coefficients=weights), settings) is None:
        return (
            "no feedback was found that makes even the central model settle. The inputs that are "
            "free to move have too little effect on it, or its step is far too short for it"
        )
    return (
        "no feedback was found that is stable for every model, as the log leaves the response to "
        "a move too uncertain. Record a longer log with larger steps"
    )


def _crowded(loop: TubeLoop) -> str:
    bounds = loop.assumed.bounds
    if shortfall(loop, bounds, with_tube=False) > 0:
        return (
            "even without a tube, no steady input within its limits holds the outputs within "
            "theirs. Check the limits against the model's gains, and the middle of any load and d"
        )
    rows = np.flatnonzero(has_tube(loop) & np.isfinite(bounds).any(axis=0)).tolist()
    shares = loop.half_widths[rows] / np.maximum(bounds.mean(axis=0)[rows], 1e-12)
    if shares.max(initial=0.0) > 1:
        row = rows[shares.argmax()]
        name, unit = loop.assumed.row_name(row)
        return (
            f"the limits of {name} leave ±{bounds[:, row].mean() * unit:.3g}, and its tube needs "
            f"{_needs(loop, row)}"
        )
    needs = "; ".join(f"{loop.assumed.row_name(row)[0]} needs {_needs(loop, row)}" for row in rows)
    return f"the tube does not fit within all the limits at any one steady state: {needs}"


def _needs(loop: TubeLoop, row: int) -> str:
    """Return the half-width of a row's tube, and its main causes."""
    unit = loop.assumed.row_name(row)[1]
    total = loop.half_widths[row]
    parts = sorted(((sizes[row], cause) for cause, sizes in loop.causes.items()), reverse=True)
    named = [
        f"{size * unit:.3g} for {cause}" for size, cause in parts if size >= _WORTH_NAMING * total
    ]
    return f"±{total * unit:.3g} ({', '.join(named)})"
