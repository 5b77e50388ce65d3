"""The tube's feedback: the fixed gain to surprises and disturbances that leaves most room."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.dynamics import Dynamics
from tzddpc.maths.control.outputs.problem import Problem, Widths
from tzddpc.maths.control.outputs.riccati import cost_to_go
from tzddpc.maths.control.outputs.solver import Solver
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
    x = np.eye(n, n + free.shape[1])
    u = np.hstack([np.zeros((dynamics.m, n)), free])
    y = np.hstack([A, B])[dynamics.y]
    change = u - x[dynamics.last]
    stage = y.T @ Q @ y + u.T @ R @ u + change.T @ rate @ change
    stage = (stage + stage.T) / 2 + 1e-9 * np.eye(len(stage))
    P = cost_to_go(A, B, stage)
    return -free @ np.linalg.solve(stage[n:, n:] + B.T @ P @ B, B.T @ P @ A + stage[n:, :n]), P


def best_gain(assumed: Assumptions, given: Array, free: Array) -> TubeGain | None:
    """Return the gain with most room for a steady state, or else the one that misses least.

    `given` is the model's own gain on [y; memory], and the inputs move along the columns of
    `free`. None means that no gain is stable.
    """
    scale = assumed.dynamics.signals.split(assumed.dynamics.signals.scale)
    best: TubeGain | None = None
    best_rank = None
    for K in _gains(assumed, given, free):
        if assumed.settings.feedforward is not None:
            K[:, assumed.dynamics.d] = assumed.settings.feedforward * scale.d / scale.u[:, None]
        if (loop := TubeLoop.of(assumed, K)) is None:
            continue
        missing = shortfall(loop, assumed.bounds)
        rank = max(missing, 0.0), _crowding(loop) + _SPARE / max(-missing, 1e-9)
        if best_rank is None or rank < best_rank:
            best = TubeGain(loop, missing)
            best_rank = rank
    return best


def shortfall(loop: TubeLoop, bounds: Array, *, with_tube: bool = True) -> float:
    """Return the least widening, over their room, for which the bounds hold the tube at rest.

    It is negative if they have room to spare. Only the rows that have a tube are widened.
    """
    assumed = loop.assumed
    dynamics = assumed.dynamics
    m = dynamics.m
    h = len(loop.rows)
    # The variables are σ and the widening, and θ is 1.
    w = np.eye(m + 2)
    widening = w[m]
    middle = np.concatenate([assumed.offset.middle, assumed.disturbance.middle, [1]])
    at_rest = loop.settled[:, dynamics.moving : dynamics.size] @ middle
    steady = np.column_stack([loop.settled[:, dynamics.size :], np.zeros(len(at_rest)), at_rest])

    # Each side of a limit is a row of its own, without a lower bound.
    yields = np.tile(has_tube(loop), 2)
    room = np.where(yields, np.tile(room_of(assumed), 2), 0.0)
    counted = yields & with_tube
    problem = Problem.of(
        cost=1e-3 * w[:-1],
        linear=1e-2 * widening[:-1],
        value=np.vstack([steady[:h], -steady[:h]]) - np.outer(room, widening),
        sides=np.array([np.arange(2 * h), np.full(2 * h, 2 * h)]),
        margin=np.where(counted, np.tile(loop.half_widths + 2 * BACKOFF, 2), 0.0),
        tube=Widths(
            radius=np.where(counted[:, None], np.tile(loop.on_band, (2, 1)), 0.0),
            spread=dynamics.R,
            terms=steady[loop.of_band],
        ),
    )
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
    is_limited = np.isfinite(assumed.bounds).any(axis=0)
    shares = np.where(is_limited, loop.half_widths / room_of(assumed), 0.0)
    of_inputs = np.where(has_tube(loop), shares, 0.0)[assumed.of_inputs.start :]
    return float(shares[assumed.of_outputs].sum() + _INPUTS * np.sum(of_inputs**2))


def _gains(assumed: Assumptions, given: Array, free: Array) -> Iterator[Array]:
    """Yield the candidates: the model's own gain, and then LQR gains from brisk to gentle.

    Each of those comes with several answers to a lasting change of b or d, from cancelling all of
    it at rest to leaving the inputs where they are.
    """
    dynamics = assumed.dynamics
    n = dynamics.size
    m = dynamics.m
    yield np.pad(given, ((0, 0), (0, n - given.shape[1])))
    is_driven = dynamics.following or dynamics.q or not dynamics.inputs_only
    if not free.shape[1] or not is_driven:
        return

    # Each limited row is weighed by its room, and each signal a little in any case.
    signals = np.eye(n + m)
    rows = assumed.rows / np.clip(room_of(assumed), 1e-2, 1e2)[:, None]
    outputs = np.vstack([rows[assumed.of_outputs], 1e-2 * signals[dynamics.y]])
    inputs = np.vstack([rows[assumed.of_inputs], 1e-2 * signals[n:]])
    Q, R = (each.T @ each for each in (outputs[:, dynamics.y], inputs[:, n:]))
    onto_free = free @ np.linalg.pinv(free)
    pinned = 1e8 * (np.eye(m) - onto_free) @ signals[n:]
    fixed, along = dynamics.steady()

    def nearest_rest(on_inputs: float) -> Array:
        weights = np.vstack([outputs, on_inputs * inputs, pinned])
        return np.asarray(fixed - along @ np.linalg.lstsq(weights @ along, weights @ fixed)[0])

    cancelled = nearest_rest(on_inputs=1e-3)
    left = nearest_rest(on_inputs=1e3)
    of_offset = _SHARES if dynamics.following else _SHARES[:1]
    of_disturbance = _SHARES[:3] if dynamics.q else _SHARES[:1]
    for effort in _EFFORTS:
        try:
            gain, _ = lqr(dynamics, Q, effort * R / 4, effort * R, free)
        except (np.linalg.LinAlgError, ValueError):
            continue
        for pair in product(of_offset, of_disturbance):
            shares = np.repeat([*pair, 0], [dynamics.p, dynamics.q, 1])
            rest = left + (cancelled - left) * shares
            static = onto_free @ (rest[n:] - gain @ rest[: dynamics.moving])
            yield np.hstack([gain, static])
