"""Whether any steady state has room for the tube that settles round it."""

import numpy as np
from scipy import sparse

from tzddpc.errors import TerminalSetError
from tzddpc.maths.control.design import Design
from tzddpc.maths.lp import LinearProgram
from tzddpc.maths.tube.terminal import Future, steady_states

SETTLED = 2000
"""The steps over which the noise's share of a settled tube is summed, for messages."""


def check_terminal_set(design: Design, future: Future) -> None:
    """Raise a `TerminalSetError` that names the limit, unless a steady state is admissible."""
    model, limits, unit = design.tube.model, design.limits, design.limit_units[1]
    nearest, basis = steady_states(design.tube, *design.units)
    # Minimise t, with the tube within (1 + t) times the limits and a ≥ ±(Q z + q0).
    H = limits.normals @ basis / unit[:, None]
    off = (limits.normals @ nearest - limits.middle) / unit
    S, s = model.Q @ basis, model.Q @ nearest + model.q0
    size = np.maximum(np.abs(S).max(axis=1) + np.abs(s), 1e-300)
    S, s = S / size[:, None], s / size
    weights = future.steady[-1] @ model.R * size / unit[:, None]
    room, excess = (limits.width - future.noise[-1]) / unit, -np.ones((len(H), 1))
    ones = sparse.eye_array(len(S))
    rows = [[H, weights, excess], [-H, weights, excess], [S, -ones, None], [-S, -ones, None]]
    upper = np.concatenate([room - off, room + off, -s, s])
    free = np.full(model.m + len(S) + 1, np.inf)
    program = LinearProgram(-free, free)
    program.add_rows(sparse.block_array(rows), np.full(len(upper), -np.inf), upper)
    solution = program.minimize(np.append(np.zeros(len(free) - 1), 1.0))
    assert solution is not None  # a large t is always feasible
    x, dual = solution
    if x[-1] <= 1e-12:
        return
    side, facet = divmod(int(np.argmin(dual[: 2 * len(H)])), len(H))
    radius = future.noise[-1, facet] + unit[facet] * weights[facet] @ np.abs(S @ x[: model.m] + s)
    noise = min(design.noise_radius(facet, SETTLED), radius)
    raise TerminalSetError(
        "there is no terminal set: no steady state has room for its tube. The best misses the "
        f"{design.name_limit(facet, upper=side == 0)} by {x[-1] * unit[facet]:.3g}; the settled "
        f"tube's radius there is {radius:.3g}: {noise:.3g} from noise and {radius - noise:.3g} "
        "from model uncertainty. Widen that limit, or use another gain or a tighter model"
    )
