"""The safety filter: the input nearest to a proposal that begins a plan which is safe for ever."""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.gain import BACKOFF, has_tube
from tzddpc.maths.control.outputs.problem import Problem
from tzddpc.maths.control.outputs.tube.tube import OutputTube

MOVES = 6
"""The values that an input takes within the horizon, each held for longer than the one before."""

_LATER = 0.03  # the root of the weight on all but the first move; less is ill-conditioned
_ROUNDING = 1e-6  # covers the solver's tolerance, and rounding in the tube and in a step


def blocks(horizon: int) -> Array:
    """Return which move is in force at each step, as zeros and ones, (horizon, moves)."""
    starts = np.unique(np.geomspace(1, horizon + 1, MOVES + 1).astype(int)[:-1] - 1)
    starts = np.union1d(starts, np.arange(min(2, horizon)))[:MOVES]
    return np.eye(len(starts))[np.searchsorted(starts, np.arange(horizon), "right") - 1]


def safety_problem(tube: OutputTube) -> tuple[Problem, Array]:
    """Return the problem, and the map from its [x; θ] to the plan [v; σ].

    x holds the first input, the later moves and σ; θ = [z; error; proposal]. The bounds are
    those of `Assumptions`, and then one on the first input's distance from the proposal.
    """
    loop, assumed = tube.loop, tube.loop.assumed
    m, h, held = assumed.dynamics.m, len(loop.rows), blocks(tube.horizon)
    planned, count = (tube.horizon + 1) * m, (held.shape[1] + 1) * m
    w = np.eye(count + tube.path.shape[2] - planned + m)
    first, sigma, known = w[:m], w[count - m : count], w[count:-m]
    # σ counts from the value that would give the first input, so that x stays small.
    sigma = sigma + first - loop.K @ known[: assumed.dynamics.size]
    moves = np.vstack([-w[count - m : count], w[m : count - m]])
    lift = np.vstack([np.kron(held, np.eye(m)) @ moves, sigma, known])

    windows = len(tube.starts)
    is_output = np.arange(h) < assumed.of_inputs.start
    kept = np.ones((windows, h), bool)
    kept[0] = ~is_output  # the present outputs are past changing
    uncertain = np.outer(np.arange(windows) > 0, has_tube(loop))[kept]
    sides = np.tile(np.arange(2 * h).reshape(2, 1, h), (1, windows, 1))[:, kept]
    # Of a row without a tube, nothing is left after the horizon but rounding.
    radius, slow = tube.radius[kept] * uncertain[:, None], tube.slow[:, kept].copy()
    slow[:, ~uncertain] = 0.0
    uncertain, distance = np.pad(uncertain, (0, m)), first - w[-m:]
    problem = Problem.of(
        np.vstack([distance, _LATER * w[m:count]]),
        np.zeros(count),
        _cleaned(np.vstack([tube.value[kept] @ lift, distance])),
        np.pad(sides, ((0, 0), (0, m)), constant_values=2 * h),
        _ROUNDING * uncertain,
        BACKOFF * uncertain,
        (np.pad(radius, ((0, m), (0, 0))), tube.spread, _cleaned(tube.terms @ lift)),
        np.pad(slow, ((0, 0), (0, m), (0, 0))),
    )
    return problem, lift[:planned]


def _cleaned(matrix: Array) -> Array:
    """Return a matrix without the rounding that stands where nothing should."""
    return np.where(np.abs(matrix) > 1e-13, matrix, 0.0)
