"""A state with a memory: further rows whose dynamics are known exactly."""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope


def embed(model: ModelSet, into: Array, known: Array, noise: Zonotope) -> ModelSet:
    """Return the set on a new z, of which the model's own is `into` @ z.

    `known` holds the rows [A B offset] of the memory, which follows the model's states. L is zero
    on them, so the tube, the certificate and the terminal set apply as they are. `into` only
    picks and reorders, and `noise` is that of the whole new state.
    """
    if model.source is not None:
        source = embed(model.source, into, known, noise)
        pivot = -model.q0[: len(into)] @ into if model.q0.any() else np.zeros(into.shape[1])
        L, R, Q, q0 = source.hull(pivot)
        return replace(source, L=L, R=R, Q=Q, q0=q0, method=model.method, source=source)
    center = np.vstack([model.center @ into, known[:, :-1]])
    offset = np.append(model.offset, known[:, -1])
    L = np.pad(model.L, ((0, len(known)), (0, 0)))
    return ModelSet(center, offset, L, model.R, model.Q @ into, model.q0, noise, model.method)


def without_disturbances(model: ModelSet) -> ModelSet:
    """Return the set of [A B] alone, which is all that a loop's stability depends on."""
    if not model.q:
        return model
    size = model.n + model.m
    return embed(model, np.eye(size + model.q, size), np.empty((0, size + 1)), model.noise)
