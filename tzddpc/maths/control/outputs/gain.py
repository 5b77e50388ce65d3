"""The tube's feedback: the fixed gain to surprises and disturbances that leaves most room."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.problem import Problem, Solver
from tzddpc.maths.control.outputs.riccati import cost_to_go
from tzddpc.maths.control.outputs.tube.assumptions import Assumptions
from tzddpc.maths.control.outputs.tube.loop import TubeLoop

BACKOFF = 1e-4
"""How far inside its bound a solver aims a row that has a tube."""

_EFFORTS = (1e-2, 0.1, 1.0, 10.0, 100.0, 1e3)  # the weight on the inputs while they move
_SHARES = (1.0, 0.7, 0.35, 0.0)  # of an offset or a disturbance, that the inputs cancel at rest
_SPARE = 0.1  # the price of having little to spare, which an undeclared load would soon take
_INPUTS = 0.3  # what the room of an input counts, against that of an output


class TubeGain(NamedTuple):
    """A loop, and by what share of their room the bounds must widen before it can rest."""

    loop: TubeLoop
    shortfall: float


def lqr(dynamics: Dynamics, Q: Array, R: Array, rate: Array, free: Array) -> tuple[Array, Array]:
    """Return the gain on the moving states, and the matrix of the cost to go from them.

    The weights are on the next y, on u and on its change. u moves along the columns of `free`.
    """
    n = dynamics.moving
    A, B = dynamics.A[:n, :n], dynamics.B[:n] @ free
    x, u = np.eye(n, n + free.shape[1]), np.hstack([np.zeros((dynamics.m, n)), free])
    y, change = np.hstack([A, B])[dynamics.y], u - x[dynamics.last]
    stage = y.T @ Q @ y + u.T @ R @ u + change.T @ rate @ change
    stage = (stage + stage.T) / 2 + 1e-9 * np.eye(len(stage))
    P = cost_to_go(A, B, stage)
    return -free @ np.linalg.solve(stage[n:, n:] + B.T @ P @ B, B.T @ P @ A + stage[n:, :n]), P


def best_gain(assumed: Assumptions, given: Array, free: Array) -> TubeGain | None:
    """Return the gain with most room for a steady state, or else the one that misses least.

    `given` is the model's own gain on [y; memory]. None means that no gain is stable.
    """
    scored = []
    for K in _gains(assumed, given, free):
        if assumed.settings.feedforward is not None:
            _, u, d = assumed.dynamics.signals.split(assumed.dynamics.signals.scale)
            K[:, assumed.dynamics.d] = assumed.settings.feedforward * d / u[:, None]
        if (loop := TubeLoop.of(assumed, K)) is not None:
            scored.append((_crowding(loop), shortfall(loop, assumed.bounds), K))
    if not scored:
        return None
    _, missing, K = min(
        scored, key=lambda each: (max(each[1], 0.0), each[0] + _SPARE / max(-each[1], 1e-9))
    )
    loop = TubeLoop.of(assumed, K)
    assert loop is not None
    return TubeGain(loop, missing)


def shortfall(loop: TubeLoop, bounds: Array, with_tube: bool = True) -> float:
    """Return the least widening, over their room, for which the bounds hold the tube at rest."""
    assumed, dynamics, (margin, gain) = loop.assumed, loop.assumed.dynamics, loop.reach
    if not with_tube:
        gain = 0 * gain
    m, h = dynamics.m, len(loop.rows)
    middle = np.concatenate([assumed.offset.middle, assumed.disturbance.middle, [1]])
    at_rest = loop.settled[:, dynamics.moving : dynamics.size] @ middle
    steady = np.column_stack([loop.settled[:, dynamics.size :], np.zeros(len(at_rest)), at_rest])
    w, soft = np.eye(m + 2), has_tube(loop)
    value = np.vstack([steady[:h], -steady[:h]]) - np.outer(
        np.tile(soft * room_of(assumed), 2), w[m]
    )
    sides = np.array([np.arange(2 * h), np.full(2 * h, 2 * h)])
    tube = np.tile(gain * soft[:, None], (2, 1)), dynamics.R, steady[h:]
    margin = np.tile((margin + 2 * BACKOFF) * soft, 2) if with_tube else np.zeros(2 * h)
    problem = Problem.of(1e-3 * w[:-1], w[m, :-1] * 1e-2, value, sides, margin, tube=tube)
    found = Solver(problem).solve(np.ones(1), problem.room(np.append(bounds, np.inf)))
    return np.inf if found is None else float(found[m])


def has_tube(loop: TubeLoop) -> Array:
    """Say for each row whether anything uncertain moves it, as it does no input without a gain."""
    dynamics = loop.assumed.dynamics
    on_z, on_u = np.hsplit(loop.rows, [dynamics.size])
    return np.asarray(on_z[:, dynamics.y].any(axis=1) | (np.abs(on_u @ loop.K) > 1e-12).any(axis=1))


def room_of(assumed: Assumptions) -> Array:
    """Return half the width of each row's limits; that of the log where one side is open."""
    half = assumed.bounds.mean(axis=0)
    return np.where(np.isfinite(half), np.maximum(half, 1e-9), 1.0)


def _crowding(loop: TubeLoop) -> float:
    """Return how much of their room the tube takes, over all rows."""
    assumed = loop.assumed
    shares = loop.reach[0] / room_of(assumed) * np.isfinite(assumed.bounds).any(axis=0)
    inputs = shares[assumed.of_inputs.start :] * has_tube(loop)[assumed.of_inputs.start :]
    return float(shares[assumed.of_outputs].sum() + _INPUTS * np.sum(inputs**2))


def _gains(assumed: Assumptions, given: Array, free: Array) -> Iterator[Array]:
    dynamics, (fixed, along) = assumed.dynamics, assumed.dynamics.steady()
    n, m, moving = dynamics.size, dynamics.m, dynamics.moving
    yield np.pad(given, ((0, 0), (0, n - given.shape[1])))
    is_driven = dynamics.following or dynamics.q or not dynamics.inputs_only
    if not free.shape[1] or not is_driven:
        return
    rows = assumed.rows / np.clip(room_of(assumed), 1e-2, 1e2)[:, None]
    outputs = np.vstack([rows[assumed.of_outputs], 1e-2 * np.eye(n + m)[dynamics.y]])
    inputs = np.vstack([rows[assumed.of_inputs], 1e-2 * np.eye(n + m)[n:]])
    Q, R = (each.T @ each for each in (outputs[:, dynamics.y], inputs[:, n:]))
    pinned = 1e8 * (np.eye(m) - free @ np.linalg.pinv(free)) @ np.eye(n + m)[n:]
    cancelled, left = (
        fixed - along @ np.linalg.lstsq(weights @ along, weights @ fixed)[0]
        for thrift in (1e-3, 1e3)
        for weights in [np.vstack([outputs, thrift * inputs, pinned])]
    )
    of_offset = _SHARES if dynamics.following else _SHARES[:1]
    pairs = list(product(of_offset, _SHARES[:3] if dynamics.q else _SHARES[:1]))
    for effort in _EFFORTS:
        with suppress(np.linalg.LinAlgError, ValueError):
            gain = lqr(dynamics, Q, effort * R / 4, effort * R, free)[0]
            for shares in pairs:
                rest = left + (cancelled - left) * np.repeat(
                    [*shares, 0], [dynamics.p, dynamics.q, 1]
                )
                static = free @ np.linalg.pinv(free) @ (rest[n:] - gain @ rest[:moving])
                yield np.hstack([gain, static])
