"""Whether the inputs of a log were computed from its measurements.

An input is predicted from the past of the inputs and disturbances alone, and then with the
measurements too. If they help, a controller was at work. What they leave unexplained is the only
excitation: without any, the data show the controller's law, and nothing of the plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.phrases import quoted

MOVE_UP = (
    "If a row's inputs acted before its outputs were measured, set the stamps option to 'end', "
    "which moves them up by one row."
)

_MAX_ROWS = 5000
_MAX_STRETCHES = 200
_MAX_BENDS = 500  # of each input, beside those rows: the sharpest, among which are any steps
_OWN_LAGS = 12
_MEASURED_LAGS = 4
_HELPS = 0.98  # the error with the measurements, over that without, below which there is feedback
_DOMINATES = 0.7  # below which it outweighs the excitation
_EXPLAINS = 0.05  # and below which there is nothing else
_WHITE = 0.9
_SIGNIFICANT = 15.0  # beyond three times its mean, a χ² passes this once in 10,000 logs
_SMOOTH = 1e-3  # an input that its own past gives to this share of its spread is a known signal
_BREAKS = 5.0  # times a usual error: 8 deviations of Gaussian noise, and beyond any rounding
_REFITS = 8  # of a law, each without the rows that are doubtful
_DOUBTFUL = 2.0  # usual errors, by which the law misses such a row
_LASTING = (8, 32, 128)  # rows, over which a quick or a slow controller answers a step
_AT_ONCE = 36.0  # the χ² of an effect in the same row: six deviations
_EXACT = 1e-6  # of a signal's spread: smaller errors are those of arithmetic


@dataclass(frozen=True, eq=False)
class Feedback:
    """For each input: whether it reacts to the measurements at all, mostly, or only.

    `instant` marks an input that its own row's measurements predict, but no earlier ones do. It is
    no controller that follows the plant: the row shows the input's effect already.
    """

    present: Array
    dominant: Array
    unexcited: Array
    instant: Array

    def refusal(self, inputs: Sequence[str]) -> str:
        """Say why such a log cannot be learnt from, and which experiment can."""
        names = quoted(np.array(inputs)[self.unexcited])
        if self.instant[self.unexcited].all():
            return (
                f"the measurements show {names} in its own row, and little else. {MOVE_UP} If the "
                "log was taken under feedback instead, record again with random steps added to "
                "the input or to the set-point."
            )
        return (
            f"the log was taken under feedback: {names} follows from the measurements, so the data "
            "show the controller and not the plant, and even the sign of its effect is unknown. "
            "Record again with random steps added to the input or to the set-point. Or was there "
            f"no controller? {MOVE_UP}"
        )


class _Rows(NamedTuple):
    """Some rows of a log with their past.

    `own` is the past of the inputs, and the disturbances up to now. `measured` is the measurements
    of the row itself, followed by earlier ones.
    """

    u: Array
    own: Array
    measured: Array

    def centred(self) -> "_Rows":
        """Return each column about its mean."""
        return _Rows(*(each - each.mean(axis=0) for each in self))

    def with_constant(self) -> Array:
        """Return all that a controller's law can depend on."""
        return np.column_stack([self.measured, self.own, np.ones(len(self.u))])


def find_feedback(stretches: Sequence[Trajectory]) -> Feedback:
    """Test each input of data that have not been thinned."""
    parts, lags = _longest(stretches)
    p = parts[0].x.shape[1]
    m = parts[0].u.shape[1]
    if lags < 1:
        return Feedback(*np.zeros((4, m), dtype=bool))
    u, own, measured = _lagged(parts, lags, _spread_times(parts, lags)).centred()
    alone = _errors(own, u)[0]
    helped, weights = _errors(np.hstack([measured, own]), u)
    present = _help_shows(u, own, measured) & (helped < _HELPS * alone)
    present &= alone > _SMOOTH * u.std(axis=0)
    dominant = present & (helped < _DOMINATES * alone)

    # Rounding a column in the file looks like excitation, and is none.
    steps = np.array([_resolution(column) for column in np.hstack([measured, own, u]).T])
    rounding = np.sqrt((steps[:-m] ** 2 @ weights**2 + steps[-m:] ** 2) / 12)
    unexcited = dominant & (helped < np.maximum(_EXPLAINS * alone, 1.5 * rounding))

    # Behind a coarse sensor a controller seldom acts: too seldom for a test, or for thinned rows.
    is_law = _follows_a_law(_lagged(parts, lags, _times_with_bends(parts, lags)).centred())
    present |= is_law
    dominant |= is_law
    unexcited |= is_law

    earlier = measured[:, p:]
    is_white = _errors(np.hstack([earlier, own]), u)[0] > _WHITE * u.std(axis=0)
    instant = present & (is_white | (_is_held(parts) & ~_help_shows(u, own, earlier)))
    for j in np.flatnonzero(unexcited & ~instant).tolist():
        unexcited[j] = not _has_steps(parts, lags, j)
    return Feedback(present & ~instant, dominant & ~instant, unexcited, instant)


def same_row_effects(stretches: Sequence[Trajectory]) -> Array:
    """Return how far each measurement goes with each input of its own row, beyond what the past
    predicts, as (p, m). An entry is zero unless it is clear."""
    parts, lags = _longest(stretches)
    p = parts[0].x.shape[1]
    effects = np.zeros((p, parts[0].u.shape[1]))
    if lags < 1:
        return effects
    u, own, measured = _lagged(parts, lags, _times_with_bends(parts, lags)).centred()
    y = measured[:, :p]
    past = np.hstack([measured[:, p:], own])
    errors, weights = _errors(np.hstack([u, past]), y)
    errors = np.maximum(errors, _EXACT * y.std(axis=0))
    spare = len(u) - past.shape[1]
    for j in range(u.shape[1]):
        without = _errors(np.hstack([np.delete(u, j, axis=1), past]), y)[0]
        is_clear = spare * (without**2 - errors**2) > _AT_ONCE * errors**2
        effects[:, j] = np.where(is_clear & (errors < _HELPS * without), weights[j], 0.0)
    return effects


def _follows_a_law(rows: _Rows) -> Array:
    """Say for each input whether the measurements explain all that its own past does not."""
    alone = _errors(rows.own, rows.u)[0]
    helped = _errors(np.hstack([rows.measured, rows.own]), rows.u)[0]
    return np.asarray((helped < _EXPLAINS * alone) & (alone > _SMOOTH * rows.u.std(axis=0)))


def _has_steps(parts: Sequence[Trajectory], lags: int, j: int) -> bool:
    """Whether an input breaks the controller's law now and then, and moves for good as it does.

    A step of the set-point does so on a row or two. That is nothing in a mean over the log, yet
    the plant's whole response follows from it.
    """
    rows = _lagged(parts, lags, _times_with_bends(parts, lags))
    columns = rows.with_constant()
    u = rows.u[:, j]
    floor = _EXACT * u.std() + _resolution(u)
    errors = np.zeros(len(u))
    for _ in range(_REFITS):
        kept = errors <= _DOUBTFUL * np.quantile(errors, 0.9) + floor
        law = _errors(columns[kept], u[kept, None])[1][:, 0]
        errors = np.abs(u - columns @ law)
    limit = _BREAKS * np.quantile(errors, 0.9) + floor
    for part in parts:
        times = np.arange(lags, len(part))[_moves_for_good(part.u[:, j], floor)[lags:]]
        for first in range(0, len(times), _MAX_ROWS):
            rows = _lagged([part], lags, [times[first : first + _MAX_ROWS]])
            if (np.abs(rows.u[:, j] - rows.with_constant() @ law) > limit).any():
                return True
    return False


def _moves_for_good(u: Array, floor: float) -> Array:
    """Mark the rows after which an input's mean is unusually far from its mean before."""
    marked = np.zeros(len(u), dtype=bool)
    for rows in _LASTING:
        sums = np.cumsum(np.pad(u - u[0], (rows + 1, rows), mode="edge"))
        means = (sums[rows:] - sums[:-rows]) / rows
        shifts = np.abs(means[rows:] - means[:-rows])[:-1]
        marked |= shifts > _BREAKS * np.median(shifts) + floor
    return marked


def _is_held(parts: Sequence[Trajectory]) -> Array:
    """Say for each input whether it stays as it is on most rows on which a measurement changes."""
    changed = np.concatenate([np.diff(part.x[:-1], axis=0).any(axis=1) for part in parts])
    stayed = np.vstack([np.diff(part.u, axis=0) == 0 for part in parts])
    return np.asarray(2 * stayed[changed].sum(axis=0) > changed.sum())


def _longest(stretches: Sequence[Trajectory]) -> tuple[list[Trajectory], int]:
    """Return the stretches that are tested, and the lags that they afford."""
    parts = sorted(stretches, key=len, reverse=True)[:_MAX_STRETCHES]
    signals = parts[0].x.shape[1] + parts[0].u.shape[1] + parts[0].d.shape[1]
    affordable = sum(map(len, parts)) // (8 * signals)
    return parts, min(_OWN_LAGS, affordable, len(parts[0]) // 4)


def _spread_times(parts: Sequence[Trajectory], lags: int) -> list[Array]:
    """Return rows of each stretch, thinned by the golden ratio, which keeps to no period."""
    share = _MAX_ROWS / sum(map(len, parts))
    times = [np.arange(lags, len(part)) for part in parts]
    return [t[t * 0.6180339887498949 % 1 < share] for t in times]


def _times_with_bends(parts: Sequence[Trajectory], lags: int) -> list[Array]:
    """Return those rows, and the ones on which an input bends most, which thinning may miss."""
    bends = [np.abs(np.diff(part.u, 2, axis=0, prepend=part.u[[0, 0]]))[lags:] for part in parts]
    least = np.sort(np.vstack(bends), axis=0)[-_MAX_BENDS:][0]
    return [
        np.union1d(t, lags + np.flatnonzero((own > least).any(axis=1)))
        for t, own in zip(_spread_times(parts, lags), bends, strict=True)
    ]


def _lagged(parts: Sequence[Trajectory], lags: int, times: Sequence[Array]) -> _Rows:
    """Return these rows of each stretch with their past."""
    found = []
    for part, t in zip(parts, times, strict=True):
        own = [part.u[t - lag] for lag in range(1, lags + 1)]
        own += [part.d[t - lag] for lag in range(lags + 1)]
        measured = [part.x[t - lag] for lag in range(min(_MEASURED_LAGS, lags + 1))]
        found.append(_Rows(part.u[t], np.hstack(own), np.hstack(measured)))
    return _Rows(*map(np.vstack, zip(*found, strict=True)))


def _help_shows(u: Array, own: Array, measured: Array) -> Array:
    """Say for each input whether the measurements help to predict it, beyond chance.

    The score test allows for errors of unequal size: those of a held input come only at its steps.
    """
    errors = u - own @ _errors(own, u)[1]
    news = measured - own @ _errors(own, measured)[1]
    ones = np.ones((len(u), 1))
    scores = [len(u) * (1 - _errors(e[:, None] * news, ones)[0][0] ** 2) for e in errors.T]
    return np.array(scores) > 3 * measured.shape[1] + _SIGNIFICANT


def _errors(columns: Array, targets: Array) -> tuple[Array, Array]:
    """Return the root mean square errors of least squares, and its weights."""
    scale = positive(np.abs(columns).max(axis=0))
    weights = np.linalg.lstsq(columns / scale, targets, rcond=1e-9)[0] / scale[:, None]
    return np.sqrt(np.mean((targets - columns @ weights) ** 2, axis=0)), weights


def _resolution(column: Array) -> float:
    """Return the step to which a column is rounded; a switch between a few levels has none."""
    gaps = np.diff(np.unique(column))
    return float(gaps.min()) if len(gaps) > 4 else 0.0
