"""Outputs that answer an input in its own row, which no model here can do.

A row's input is taken to act after the row's outputs were measured. If it acted before, the first
part of each response counts as noise, or as drift, and the gain can be far off.

A controller ties an input to the outputs of its row too. But it works against what they do, so its
trace has the opposite sign to the plant's response.
"""

from collections.abc import Sequence

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.feedback import same_row_effects
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.verdict import responses

_CLOSER = 3.0  # steps that fall anywhere between two rows are predicted twice as well, when moved


def answered_at_once(model: OutputModel, records: Records) -> Array:
    """Say for each input whether an output moves in its row, the way in which it then goes on."""
    effects = same_row_effects(records.stretches)
    if not effects.any() or records.update > 1:
        return np.zeros(effects.shape[1], dtype=bool)
    path = responses(model)[0][:, :, : effects.shape[1]]
    peak = np.take_along_axis(path, np.abs(path).argmax(axis=0)[None], axis=0)[0]
    return np.asarray((effects * peak > 0).any(axis=0))


def moved_up(stretches: Sequence[Trajectory]) -> tuple[Trajectory, ...]:
    """Return the stretches in which each row has the inputs and disturbances of the next."""
    return tuple(
        Trajectory(part.x[:-1], part.u[1:], part.d[1:]) for part in stretches if len(part) > 1
    )


def is_far_more_exact(moved: FittedModel, own: FittedModel) -> bool:
    """Whether the moved rows are predicted several times better, over all the outputs."""
    return bool(np.log(_surprises(own) / _surprises(moved)).mean() > np.log(_CLOSER))


def with_gains_of(moved: OutputModel, own: FittedModel) -> FittedModel:
    """Widen a model's settled gains to hold those of the moved rows, which may be the true ones."""
    model = own.model
    if model.gains is None or moved.gains is None:
        return own
    reach = np.abs(moved.gains[0] - model.gains[0]) + moved.gains[1]
    reach = np.where(np.isfinite(reach), reach, 0.0)  # where the moved rows state no gain
    spread = np.zeros((1, *reach.shape)) if model.spread is None else model.spread
    return own.with_spread(np.concatenate([spread[:-1], np.maximum(spread[-1:], reach)]))


def _surprises(fitted: FittedModel) -> Array:
    """Return the deviation of each output's error over one step."""
    structure = fitted.model.structure
    basis = structure.basis(len(fitted.model.signals.inputs))
    return fitted.regression.solve(basis, structure.following).errors
