"""Noise and measured disturbances for a closed loop."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, as_count, as_rows, check_choice
from tzddpc.maths.data.generate import draw_noise, draw_within
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import STATE, System

SAMPLINGS = ("vertices", "uniform", "adversarial")
_JUMPS = 0.2  # the share of steps on which the adversary's d takes a random corner instead

Source = Callable[[int, Array], Array]
"""From the time and the next state as it would be without it, to a disturbance."""


def noise_source(
    noise: Zonotope, sampling: str, system: System | None, steps: int, rng: np.random.Generator
) -> Source:
    """The greedy adversary takes the vertex that puts the next state nearest to, or furthest
    past, a state limit. Only the adversary needs the `system`."""
    check_choice(sampling, "sampling", SAMPLINGS)
    normals, room = _state_sides(system) if system else (np.empty(0), np.empty(0))
    if sampling != "adversarial" or not len(normals):
        drawn = draw_noise(noise, steps, sampling.replace("adversarial", "vertices"), rng)
        return lambda t, ahead: drawn[t]
    signs = np.where(normals @ noise.generators < 0, -1.0, 1.0)
    pushes = noise.center + signs @ noise.generators.T
    reach = (normals * pushes).sum(axis=1) - room
    return lambda t, ahead: pushes[(normals.dot(ahead) + reach).argmax()]


def given_rows(d: ArrayLike, q: int | None, steps: int) -> Array:
    """Return a row of d for each step. The last one given holds."""
    rows = np.atleast_2d(as_rows(d, "d", q))
    return rows[np.minimum(np.arange(steps), as_count(len(rows), "the length of d") - 1)]


def drawn_disturbances(
    limits: Zonotope | Limits, sampling: str, unit: Array, steps: int, rng: np.random.Generator
) -> Array:
    """Return a d for each step: uniform, or else extreme in a direction that is random in units."""
    shape = (steps, len(unit))
    if sampling == "uniform":
        return draw_within(limits, "disturbances", shape, rng)
    return _corners(limits, rng.standard_normal(shape) / unit)


def measured_source(
    limits: Zonotope | Limits,
    E: Array,
    sampling: str,
    system: System,
    steps: int,
    rng: np.random.Generator,
) -> Source:
    """The controller sees d before it acts, so the adversary assumes that the input holds. It
    also jumps between corners now and then, which is what strains a rate limit."""
    drawn = drawn_disturbances(limits, sampling, system.unit[system.d], steps, rng)
    normals, room = _state_sides(system)
    if sampling != "adversarial" or not len(normals):
        return lambda t, ahead: drawn[t]
    pushes = _corners(limits, normals @ E)
    jumps = rng.random(steps) < _JUMPS
    reach = (normals @ E * pushes).sum(axis=1) - room
    return lambda t, ahead: drawn[t] if jumps[t] else pushes[(normals.dot(ahead) + reach).argmax()]


def _state_sides(system: System) -> tuple[Array, Array]:
    """Return the state limits as normals x ≤ room, each in its unit."""
    sides = system.sides
    chosen = system.kind[sides.row] == STATE
    normals = (sides.sign / sides.unit)[:, None] * system.normals[sides.row, : system.given.n]
    return normals[chosen], (sides.bound / sides.unit)[chosen]


def _corners(limits: Zonotope | Limits, directions: Array) -> Array:
    """Return a point of the set that is extreme along each direction."""
    if isinstance(limits, Zonotope) and limits.bounds is None:
        signs = np.where(directions @ limits.generators < 0, -1.0, 1.0)
        return limits.center + signs @ limits.generators.T
    lower, upper = limits.interval_hull()
    corners = np.where(directions < 0, lower, upper)
    if isinstance(limits, Zonotope) or limits.is_box:
        return corners
    # Go from a point inside towards the corner of the hull, as far as the limits allow.
    inside = draw_within(limits, "disturbances", (8, len(lower)), np.random.default_rng(0)).mean(
        axis=0
    )
    at = limits.matrix @ inside
    along = (corners - inside) @ limits.matrix.T
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(
            along == 0, 1.0, (np.where(along > 0, limits.upper, limits.lower) - at) / along
        )
    return inside + (corners - inside) * np.minimum(share.min(axis=1, keepdims=True), 1.0) * (
        1 - 1e-12
    )
