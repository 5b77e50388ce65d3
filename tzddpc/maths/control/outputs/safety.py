"""The safety filter: the input nearest to a proposal that begins a plan which is safe for ever."""

from __future__ import annotations

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.gain import BACKOFF, has_tube
from tzddpc.maths.control.outputs.problem import Problem, Widths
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
    loop = tube.loop
    assumed = loop.assumed
    m = assumed.dynamics.m
    h = len(loop.rows)
    held = blocks(tube.horizon)
    planned = (tube.horizon + 1) * m  # the entries of [v; σ]
    variables = (held.shape[1] + 1) * m

    # The tube's w, as a map of [x; θ]. σ counts from the value that would give the first input, so
    # that x stays small.
    w = np.eye(variables + tube.path.shape[2] - planned + m)
    first, later, shift, known, proposal = np.split(w, [m, variables - m, variables, len(w) - m])
    sigma = shift + first - loop.K @ known[: assumed.dynamics.size]
    moves = np.kron(held, np.eye(m)) @ np.vstack([-shift, later])
    lift = np.vstack([moves, sigma, known])

    # Each limit has a row in each window, but the present outputs are past changing.
    windows = len(tube.starts)
    kept = np.ones((windows, h), bool)
    kept[0, assumed.of_outputs] = False
    sides = np.tile(np.arange(2 * h).reshape(2, 1, h), (1, windows, 1))[:, kept]
    # Of a row without a tube, nothing is left after the horizon but rounding.
    uncertain = np.outer(np.arange(windows) > 0, has_tube(loop))[kept]
    radius = np.where(uncertain[:, None], tube.radius[kept], 0.0)
    slow = np.where(uncertain[:, None], tube.slow[:, kept], 0.0)

    # Last come the rows of the distance from the proposal, which have no tube.
    distance = first - proposal
    problem = Problem.of(
        cost=np.vstack([distance, _LATER * w[m:variables]]),
        linear=np.zeros(variables),
        value=_cleaned(np.vstack([tube.value[kept] @ lift, distance])),
        sides=np.pad(sides, ((0, 0), (0, m)), constant_values=2 * h),
        margin=np.pad(np.where(uncertain, _ROUNDING, 0.0), (0, m)),
        backoff=np.pad(np.where(uncertain, BACKOFF, 0.0), (0, m)),
        tube=Widths(np.pad(radius, ((0, m), (0, 0))), tube.spread, _cleaned(tube.terms @ lift)),
        slow=np.pad(slow, ((0, 0), (0, m), (0, 0))),
    )
    return problem, lift[:planned]


def _cleaned(matrix: Array) -> Array:
    """Return a matrix without the rounding that stands where nothing should."""
    return np.where(np.abs(matrix) > 1e-13, matrix, 0.0)
