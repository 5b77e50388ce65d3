"""What is wrong with an experiment, and which one would be better, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.feedback import MOVE_UP, Feedback
from tzddpc.maths.assessment.fit import transition_places
from tzddpc.maths.data.log import Log
from tzddpc.maths.identify.fitted import BETTER, FittedModel
from tzddpc.maths.identify.records import FEW_MOVES, Records
from tzddpc.maths.identify.verdict import responses
from tzddpc.phrases import quoted

_EXPLAINED = 0.7  # the error with the inputs over that without, at which they explain half
_CHANCE = 25.0  # a χ² beyond Schwarz's, which no choice among delays and poles brings about
_SPIKE = 6.0  # times the usual bend, which Gaussian noise never reaches
_ABRUPT = 0.1  # of half the range: more than rounding a sine leaves


def on_experiment(
    logs: Sequence[Log], records: Records, feedback: Feedback, settles: Array, repeats: Array
) -> Iterator[str]:
    """Yield whatever in the data bears on the model, short of ruling it out."""
    inputs = np.array(records.signals.inputs)
    outputs = np.array(records.signals.outputs)
    if not settles.all():
        yield (
            f"The log does not show that {quoted(outputs[~settles])} settles under a "
            "constant input, so the model has output terms. If it does settle, a longer log "
            "with held inputs may give a narrower tube."
        )
    if feedback.present.any():
        yield (
            f"The log seems to be taken under feedback: {quoted(inputs[feedback.present])} reacts "
            "to the outputs. An inputs-only model is kept only if it agrees with a predictor that "
            "allows for this. Larger steps added to the input would make that surer."
        )
    if feedback.instant.any():
        yield (
            f"The outputs show the effect of {quoted(inputs[feedback.instant])} in the same row, "
            f"which counts as noise. {MOVE_UP}"
        )
    if records.update > 1:
        yield (
            f"{quoted([outputs[records.slowest]])} has a new reading only once in about "
            f"{records.period:.3g} samples. Each is fitted once, and the band holds its repeats."
        )
    if smooth := [name for j, name in enumerate(inputs) if _is_sine(records, j)]:
        yield (
            f"{quoted(smooth)} is close to a single sine, so the log shows the plant at one speed "
            "and cannot show a dead time. Steps in the input would."
        )
    if (few := records.moves < FEW_MOVES).any():
        yield (
            f"{quoted(inputs[few])} changes fewer than {FEW_MOVES} times, which cannot show "
            "whether the plant is linear, so the tube may be too narrow at other levels. Record "
            "more steps, of different sizes."
        )
    for name, marked in zip(outputs.tolist(), repeats.T, strict=True):
        if marked.any():
            yield (
                f"The sensor of {name!r} seems frozen on "
                f"{transition_places(logs, np.flatnonzero(marked))}, which repeat one reading. "
                "They are left out of the fit."
            )
    yield from _on_spikes(logs, records)


def _is_sine(records: Records, j: int) -> bool:
    """Whether an input rises and falls, and each value follows from the mean of two around it.

    A sine does so at any distance. Steps that repeat may do so at one, but not also at the least.
    """
    scale = records.signals.split(records.signals.scale).u[j]
    inputs = [part.u[:, j] / scale for part in records.stretches]
    changes = np.concatenate([np.diff(v) for v in inputs])
    if not changes.min() < 0 < changes.max():
        return False
    for lag in 1, max(1, records.longest // 20):
        long = [v for v in inputs if len(v) > 2 * lag]
        around = np.concatenate([v[: -2 * lag] + v[2 * lag :] for v in long])
        middle = np.concatenate([v[lag:-lag] for v in long])
        line = np.column_stack([middle - middle.mean(), np.ones(len(middle))])
        if np.abs(around - line @ np.linalg.lstsq(line, around)[0]).max() >= _ABRUPT:
            return False
    return True


def _on_spikes(logs: Sequence[Log], records: Records) -> Iterator[str]:
    """Name samples that lie far outside both of their neighbours."""
    jumps = np.vstack([np.diff(part.x, axis=0) for part in records.stretches])
    inner = np.ones(len(jumps), dtype=bool)
    inner[np.cumsum([len(part) for part in records.stretches]) - 1] = False
    for name, jump in zip(records.signals.outputs, jumps.T, strict=True):
        after = np.roll(jump, -1)
        size = np.abs(jump)
        turns = (np.sign(jump) != np.sign(after)) & inner
        spike = np.where(turns, np.minimum(size, np.abs(after)), 0.0)
        usual = max(np.quantile(np.abs(jump - after), 0.95), size[size > 0].min(initial=np.inf))
        if len(far := np.flatnonzero(spike > _SPIKE * usual)):
            yield (
                f"{name!r} has spikes, which set its noise bound, on "
                f"{transition_places(logs, far)}. If they are faults, empty those cells."
            )


def objection(fitted: FittedModel, *, has_gain: bool) -> str | None:
    """Say why a set of models is of no use, if it is not. A wide tube is left to the controller."""
    if not _shows_an_effect(fitted):
        inputs = quoted(fitted.model.signals.inputs)
        return f"it does not show which way any output moves with {inputs}. {BETTER}"
    if fitted.tubes is None and has_gain:
        return "the given K does not keep all the models that fit it stable. Leave K out."
    return None


def _shows_an_effect(fitted: FittedModel) -> bool:
    """Whether an input moves an output one way in every model, or explains more than chance can."""
    p, m, _ = fitted.model.signals.sizes
    structure = fitted.model.structure
    center, radius = responses(fitted.model)
    if not fitted.is_too_wide and (np.abs(center) > radius)[..., :m].any():
        return True
    found = fitted.regression.solve(structure.basis(m))
    inputs = p * structure.output_terms + np.arange(m * structure.filters)
    without = found.without(inputs)
    if (found.held_out < _EXPLAINED * without.errors).any():
        return True
    if not structure.output_terms and not fitted.is_too_wide:
        return False
    # Much noise, or the past of a slow output, leaves the inputs a small share.
    chance = _CHANCE + len(inputs) * np.log(found.Y.shape[1])
    return bool((without.excess(found) > chance).any())
