"""The tube after the horizon, for all time, under the law u = u_s + K (x − x_s)."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tzddpc.errors import TerminalSetError
from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.tube.tube import Tube

_MAX_STEPS = 600
# That tube is exact, so a steady state could touch its limit. A plant with an inverse response
# could then never leave, as it has to move outwards first.
_SLACK = 1.08
_WINDOW_STARTS = (1 / 20, 1 / 8, 1 / 3)  # as shares of the settling time


@dataclass(frozen=True, eq=False)
class Future:
    """A bound on |H (x − x_s)| at every step from N on, in a few windows of time.

    In window i, which begins at step N + starts[i], the bound is

        noise[i] + plan[i] b + steady[i] s + gap[i] α + load[i] |ξ|,

    where b stacks the plan's N injections, s = R |Q z_s + q0| is the steady state's own, and α is
    the distance, entry by entry, from the last set's centre to x_s + `shift` ξ. The last window has
    no end.

    Any ξ with |ξ| ≤ 1 will do. `shift` ξ is what a constant noise G_w ξ before the plan's start
    would leave at step N. The tube has room for that already, as the oldest part of the noise.
    """

    starts: Array
    noise: Array
    plan: Array
    steady: Array
    gap: Array
    load: Array


def shift(tube: Tube, horizon: int) -> Array:
    """Return Σ_{j≥N} F^j G_w."""
    F = tube.loop.F
    settled = np.linalg.solve(np.eye(len(F)) - F, tube.model.noise.generators)
    return np.linalg.matrix_power(F, horizon) @ settled


def bound_future(tube: Tube, H: Array, horizon: int) -> Future:
    """Take each coefficient of the tube recursion at its largest within each window."""
    loop = tube.loop
    N = horizon
    if not loop.certificate < 1:
        raise TerminalSetError(
            "there is no terminal set: the tube under this gain cannot be shown to stay bounded "
            f"(spectral radius {spectral_radius(loop.F):.6g}, certificate {loop.certificate:.3g}; "
            "both must be below 1)"
        )
    n, p = loop.L.shape
    slowest = max(spectral_radius(loop.F), 0.3)
    settle = int(min(_MAX_STEPS, 2 * n + np.log(1e-6) / np.log(slowest)))
    X = np.hstack([loop.L, np.eye(n), tube.model.noise.generators])
    response = loop.response(H, X, N + 2 * settle)
    total, peak = loop.limits(H, X)
    # Two more ages stand for all later ones: a bound on each of them, and the sum of all.
    later = np.minimum(np.maximum(total - response.sum(axis=0), 0.0), peak)
    largest = np.concatenate([response, later[None]])
    summed = np.concatenate([np.zeros_like(total)[None], response.cumsum(axis=0), total[None]])

    starts = np.unique([0, *(int(np.ceil(share * settle)) for share in _WINDOW_STARTS)])
    if brief := bool(p) and not (loop.F @ loop.L).any():
        # No injection outlives its step. In a shared window, the plan's last one and the steady
        # state's would both count, although they never meet.
        starts = np.union1d(starts, [1])
    windows = []
    for start, end in pairwise([*starts, len(summed)]):
        plan = [largest[start + age : end + age, :, :p].max(axis=0) for age in range(N)[::-1]]
        recent = summed[min(N + end - 1, len(summed) - 1), :, p + n :]
        older = np.maximum(total[:, p + n :] - recent, 0.0)
        noise = recent.sum(axis=1) * (_SLACK if brief and start else 1.0)
        gap = largest[start:end, :, p : p + n].max(axis=0)
        windows.append((noise, np.hstack(plan), summed[end - 1, :, :p], gap, older))
    return Future(starts, *map(np.array, zip(*windows, strict=True)))
