"""Whether the inputs of a log were computed from its measurements.

An input is predicted from the past of the inputs and disturbances alone, and then with the
measurements too. If they help, a controller was at work. What they leave unexplained is the only
excitation: without any, the data show the controller's law, and nothing of the plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.phrases import quoted

_MAX_ROWS = 5000
_MAX_STRETCHES = 200
_OWN_LAGS, _MEASURED_LAGS = 12, 4
_HELPS = 0.98  # the error with the measurements, over that without, below which there is feedback
_DOMINATES = 0.7  # below which it outweighs the excitation
_EXPLAINS = 0.05  # and below which there is nothing else
_WHITE = 0.9
_SIGNIFICANT = 15.0  # beyond three times its mean, a χ² passes this once in 10,000 logs
_SMOOTH = 1e-3  # an input that its own past gives to this share of its spread is a known signal


@dataclass(frozen=True, eq=False)
class Feedback:
    """For each input: whether it reacts to the measurements at all, mostly, or only.

    `instant` marks an input that nothing before its row predicts, but its own row's measurements
    do. It is no controller that follows the plant: the row shows the input's effect already.
    """

    present: Array
    dominant: Array
    unexcited: Array
    instant: Array

    def refusal(self, inputs: Sequence[str]) -> str:
        """Say why such a log cannot be learnt from, and which experiment can."""
        return (
            f"the log was taken under feedback: {quoted(np.array(inputs)[self.unexcited])} follows "
            "from the measurements, so the data show the controller and not the plant, and even "
            "the sign of its effect is unknown. Record again with random steps added to the input "
            "or to the set-point. If there was no controller, each row's measurements already "
            "show that row's input: move the input up by one row."
        )


def find_feedback(stretches: Sequence[Trajectory]) -> Feedback:
    """Test each input of data that have not been thinned."""
    parts = sorted(stretches, key=len, reverse=True)[:_MAX_STRETCHES]
    (_, p), (_, m), (_, q) = parts[0].x.shape, parts[0].u.shape, parts[0].d.shape
    affordable = sum(map(len, parts)) // (8 * (m + q + p))
    lags = min(_OWN_LAGS, affordable, len(parts[0]) // 4)
    if lags < 1:
        return Feedback(*np.zeros((4, m), dtype=bool))
    u, own, measured = _lagged(parts, lags)
    alone = _errors(own, u)[0]
    helped, weights = _errors(np.hstack([measured, own]), u)
    significant = _score_statistic(u, own, measured) > 3 * measured.shape[1] + _SIGNIFICANT
    present = significant & (helped < _HELPS * alone) & (alone > _SMOOTH * u.std(axis=0))
    # Rounding a column in the file looks like excitation, and is none.
    steps = np.array([_resolution(column) for column in np.hstack([measured, own, u]).T])
    rounding = np.sqrt((steps[:-m] ** 2 @ weights**2 + steps[-m:] ** 2) / 12)
    dominant = present & (helped < _DOMINATES * alone)
    unexcited = dominant & (helped < np.maximum(_EXPLAINS * alone, 1.5 * rounding))
    instant = present & (_errors(np.hstack([measured[:, p:], own]), u)[0] > _WHITE * u.std(axis=0))
    return Feedback(present & ~instant, dominant & ~instant, unexcited, instant)


def _lagged(parts: Sequence[Trajectory], lags: int) -> tuple[Array, Array, Array]:
    """Return u, the past of u and d, and the measurements up to now, each about its mean."""
    share, found = _MAX_ROWS / sum(map(len, parts)), []
    for part in parts:
        t = np.arange(lags, len(part))
        t = t[t * 0.6180339887498949 % 1 < share]
        own = [part.u[t - lag] for lag in range(1, lags + 1)]
        own += [part.d[t - lag] for lag in range(lags + 1)]
        measured = [part.x[t - lag] for lag in range(min(_MEASURED_LAGS, lags + 1))]
        found.append((part.u[t], np.hstack(own), np.hstack(measured)))
    u, past, seen = (each - each.mean(axis=0) for each in map(np.vstack, zip(*found, strict=True)))
    return u, past, seen


def _score_statistic(u: Array, own: Array, measured: Array) -> Array:
    """Return for each input a χ² on whether the measurements help, with one degree for each.

    It allows for errors of unequal size: those of a held input come only at its steps.
    """
    errors, news = (each - own @ _errors(own, each)[1] for each in (u, measured))
    ones = np.ones((len(u), 1))
    return np.array([len(u) * (1 - _errors(e[:, None] * news, ones)[0][0] ** 2) for e in errors.T])


def _errors(columns: Array, targets: Array) -> tuple[Array, Array]:
    """Return the root mean square errors of least squares, and its weights."""
    scale = positive(np.abs(columns).max(axis=0))
    weights = np.linalg.lstsq(columns / scale, targets, rcond=1e-9)[0] / scale[:, None]
    return np.sqrt(np.mean((targets - columns @ weights) ** 2, axis=0)), weights


def _resolution(column: Array) -> float:
    """Return the step to which a column is rounded; a switch between a few levels has none."""
    gaps = np.diff(np.unique(column))
    return float(gaps.min()) if len(gaps) > 4 else 0.0
