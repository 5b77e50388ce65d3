"""The verdict on the data, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.feedback import MOVE_UP, Feedback
from tzddpc.maths.assessment.fit import BoundedModel, transition_places
from tzddpc.maths.data.log import Log
from tzddpc.maths.data.trajectory import transitions
from tzddpc.phrases import counted, listing, quoted

_FEW_PER_UNKNOWN = 10
_OUTLIER_RATIO = 5.0
_GOOD_COVERAGE = 0.99


def on_noise(
    logs: Sequence[Log], fit: BoundedModel, margin: float | None, hidden: Array
) -> Iterator[str]:
    """Where the bound comes from, and what the guarantee is worth; no margin means it is given."""
    bound = _per_state(logs[0], fit.bound)
    smallest = _per_state(logs[0], fit.smallest.bound)
    if margin is None:
        yield (
            f"The given noise bound, {bound}, fits the data; the smallest that does is "
            f"{smallest}. The guarantee holds while the plant's noise stays within the given bound."
        )
    else:
        yield (
            f"The noise bound is an estimate: {bound}, which is {margin:g} times the smallest "
            "that fits. The guarantee holds only if the plant's noise stays within this "
            "estimate, which no log can prove."
        )
    regressors, successors = transitions([t for log in logs for t in log.trajectories], True)
    count, unknowns = regressors.shape
    if count < _FEW_PER_UNKNOWN * unknowns:
        yield (
            f"There are only {counted(count, 'transition')} for {unknowns} unknowns a state, so "
            "the smallest bound that fits may be far below the true one. Record a longer log."
        )
        return
    # Least squares, since the minimax fit bends towards an outlier and hides it.
    scaled = regressors / np.abs(regressors).max(axis=0)
    errors = np.abs(successors - scaled @ np.linalg.lstsq(scaled, successors)[0])
    for i in np.flatnonzero(~hidden):  # for the others it is the model that is at fault
        name = logs[0].states[i]
        column = errors[:, i]
        values = successors[:, i]
        resolution = np.diff(np.unique(values)).min(initial=np.inf)
        usual = max(np.quantile(column, 0.9), resolution, 1e-9 * np.abs(values).max())
        if len(far := np.flatnonzero(column > _OUTLIER_RATIO * usual)):
            yield (
                f"A few steps of {name!r} miss the model by far more than the rest, and so set "
                f"its noise bound. They end on {transition_places(logs, far)}. If a state there, "
                "or an input before it, is a fault, empty its cell."
            )


def on_structure(log: Log, hidden: Array, feedback: Feedback) -> Iterator[str]:
    """Where the measurements are not the state, or the inputs were not chosen freely."""
    if hidden.any():
        yield (
            f"Earlier samples predict {quoted(np.array(log.states)[hidden])} much better than the "
            "last one alone, so the plant has dead time, hidden states or a noisy sensor, and the "
            "noise bound has to cover that. Learn with --outputs in place of --states "
            "(tz.identify), which models them."
        )
    if feedback.instant.any():
        yield (
            f"The states show the effect of {quoted(np.array(log.inputs)[feedback.instant])} in "
            f"the same row, which counts as noise. {MOVE_UP}"
        )
    if feedback.present.any():
        thinned = (
            " Thinning averages such an input, which can even turn the sign of its effect: learn "
            "without thinning, or with --outputs."
        )
        yield (
            f"The log seems to be taken under feedback: "
            f"{quoted(np.array(log.inputs)[feedback.present])} reacts to the states, and only the "
            f"rest of it shows the plant.{thinned * (log.every > 1)}"
        )


def on_signs(
    log: Log, fit: BoundedModel, known: Array, suggested: int | None, tried: Sequence[int]
) -> Iterator[str]:
    """What is known of each input's effect, and the thinning that would settle the rest."""
    n = len(log.states)
    B = fit.model.center[:, n:]
    radius = fit.model.radius[:, n:]
    for j, name in enumerate(log.inputs):
        effects = [f"{log.states[i]!r} ({B[i, j]:.3g} ± {radius[i, j]:.3g})" for i in range(n)]
        parts = [
            f"{word} for {listing([effects[i] for i in np.flatnonzero(rows)])}"
            for word, rows in (("determined", known[:, j]), ("undetermined", ~known[:, j]))
            if rows.any()
        ]
        yield f"The sign of the effect of {name!r} is {', and '.join(parts)}."
    unknown = [name for name, column in zip(log.inputs, known.T, strict=True) if not column.any()]
    if not unknown:
        return
    finding = f"The data do not show which way a state moves in one step with {quoted(unknown)}."
    if suggested is not None:
        yield (
            f"{finding} Thinning by {suggested} (--every {suggested}) was tried, with an estimated "
            "noise bound, and determines a sign for every input."
        )
    else:
        attempt = f"Thinning by {listing(tried, len(tried))} did not settle this. " if tried else ""
        yield f"{finding} {attempt}Record a longer log, with larger or slower changes of input."


def on_validation(
    logs: Sequence[Log], held_out: Log, inside: Array, radius: Array
) -> Iterator[str]:
    """How well the set predicts a second log."""
    yield (
        f"{inside.sum():,} of the {len(inside):,} steps of {held_out.source} "
        f"({np.floor(1000 * inside.mean()) / 10:g}%) are inside the predicted set, whose median "
        f"radius is {_per_state(held_out, radius)}."
    )
    if not inside.all():
        advice = " Raise the noise bound or its margin, or learn from both logs."
        yield (
            "The steps outside the predicted set end on "
            f"{transition_places([held_out], np.flatnonzero(~inside))} of {held_out.source}."
            + (advice if inside.mean() < _GOOD_COVERAGE else "")
        )
    seen = [t for log in logs for t in log.trajectories]
    if any(np.array_equal(held_out.trajectories[0].x, trajectory.x) for trajectory in seen):
        yield "The validation log repeats the training data, so its coverage shows nothing."


def on_agreement(logs: Sequence[Log]) -> Iterator[str]:
    """What had to be taken on trust to use several logs together."""
    if len(logs) > 1 and logs[0].step is None:
        yield "Without a time column, the logs are assumed to have the same sampling time."
    for names in zip(*(log.names for log in logs), strict=True):
        units = {log.units[n] for log, n in zip(logs, names, strict=True) if n in log.units}
        if len(units) > 1:
            yield (
                f"The logs give {names[0]!r} in {quoted(sorted(units))}. Nothing is converted, so "
                "the results hold only if these are the same unit."
            )


def _per_state(log: Log, values: Array) -> str:
    units = [log.units.get(name, "") for name in log.states]
    return listing(
        [
            f"{value:.3g} {unit if unit.isprintable() else repr(unit)}".strip() + f" for {name!r}"
            for name, value, unit in zip(log.states, values, units, strict=True)
        ],
        limit=len(units),
    )
