"""What is wrong with an experiment, and which one would be better, in sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from tzddpc.maths.assessment.feedback import Feedback
from tzddpc.maths.assessment.fit import transition_places
from tzddpc.maths.data.log import Log
from tzddpc.maths.identify.candidates import Candidate
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.search import shows_delay
from tzddpc.maths.identify.settling import Settling
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.verdict import responses
from tzddpc.phrases import quoted

BETTER = (
    "Record a longer log in which each input takes large, independent random steps, some of them "
    "held for as long as the plant takes to respond."
)
_EXPLAINED = 0.7
_FEW_STEPS = 6
_SPIKE = 6.0


def on_experiment(
    logs: Sequence[Log], records: Records, feedback: Feedback, settling: Settling
) -> Iterator[str]:
    """Yield whatever in the data bears on the model, short of ruling it out."""
    inputs, outputs = np.array(records.signals.inputs), np.array(records.signals.outputs)
    if not settling.settles.all():
        yield (
            f"The log does not show that {quoted(outputs[~settling.settles])} settles under a "
            "constant input, so no inputs-only model was tried. If it does settle, a longer log "
            "with held inputs may give a narrower tube."
        )
    if feedback.present.any():
        yield (
            f"The log seems to be taken under feedback: {quoted(inputs[feedback.present])} reacts "
            "to the outputs. Only models whose step response agrees with a predictor that allows "
            "for this were kept. Larger steps added to the input would make that surer."
        )
    if feedback.instant.any():
        yield (
            f"The outputs show the effect of {quoted(inputs[feedback.instant])} in the same row, "
            "which counts as noise. If a row's input was applied before its outputs were "
            "measured, move that column up by one row."
        )
    delay = max(1, records.longest // 20)
    if smooth := [name for j, name in enumerate(inputs) if not shows_delay(records, j, delay)]:
        yield (
            f"{quoted(smooth)} is close to a single sine, so the log shows the plant at one speed "
            "and cannot show a dead time. Steps in the input would."
        )
    changes = sum(np.count_nonzero(np.diff(part.u, axis=0), axis=0) for part in records.stretches)
    if (few := np.asarray(changes) < _FEW_STEPS).any():
        yield (
            f"{quoted(inputs[few])} changes fewer than {_FEW_STEPS} times, which cannot show "
            "whether the plant is linear, so the tube may be too narrow at other levels. Record "
            "more steps, of different sizes."
        )
    yield from _on_spikes(logs, records)


def _on_spikes(logs: Sequence[Log], records: Records) -> Iterator[str]:
    """Name samples that lie far outside both of their neighbours."""
    jumps = np.vstack([np.diff(part.x, axis=0) for part in records.stretches])
    inner = np.ones(len(jumps), dtype=bool)
    inner[np.cumsum([len(part) for part in records.stretches]) - 1] = False
    for name, jump in zip(records.signals.outputs, jumps.T, strict=True):
        after, size = np.roll(jump, -1), np.abs(jump)
        spike = np.minimum(size, np.abs(after)) * (np.sign(jump) != np.sign(after)) * inner
        usual = max(np.quantile(np.abs(jump - after), 0.95), size[size > 0].min(initial=np.inf))
        if len(far := np.flatnonzero(spike > _SPIKE * usual)):
            yield (
                f"{name!r} has spikes, which set its noise bound, on "
                f"{transition_places(logs, far)}. If they are faults, empty those cells."
            )


def shows_an_effect(best: Candidate, model: OutputModel) -> bool:
    """Whether an input moves an output one way in every model, or at least explains much of one."""
    (p, m, _), structure, rows = model.signals.sizes, model.structure, best.fit.rows
    center, radius = responses(model)
    if (np.abs(center) > radius)[..., :m].any():
        return True
    first = p * structure.output_terms
    others = np.delete(rows.regressors, np.s_[first : first + m * structure.filters], axis=1)
    columns = np.hstack([rows.starts, others, np.ones((len(others), 1))])
    without = rows.targets - columns @ np.linalg.lstsq(columns, rows.targets)[0]
    errors = best.fit.held_out_errors.std(axis=0)
    return bool((errors < _EXPLAINED * without.std(axis=0)).any())


def too_wide(signals: Signals, best: Candidate) -> str:
    """Say why the best set of models leaves no room for a controller."""
    if best.share is None:
        return (
            "the models that fit it differ so much that no gain was found to keep all of them "
            f"stable. {BETTER} A plant that runs away needs a controller during the experiment, "
            "with the steps added to its input."
        )
    worst, p = int(best.share.at_mean.argmax()), len(signals.outputs)
    cause = (
        f"the tube of {signals.names[worst]!r} is {best.width:.2f} times as wide as its whole "
        "range in the log."
    )
    if worst >= p:
        return f"{cause} That much feedback is needed against the noise. {BETTER}"
    return (
        f"{cause} The inputs explain too little of it. {BETTER} Name anything else that is "
        "measured and moves it as a disturbance, or leave that output out."
    )
