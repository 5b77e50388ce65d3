"""An input that someone else wants, as the cost of a plan. None of it bears on safety."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.objective import FAINT
from tzddpc.maths.control.states.problem.plan_maps import PlanMaps
from tzddpc.maths.tube.system import System

KINK = 0.02
"""The weight on |u − wanted|, beside 1 on its square, in units. It outweighs the pull of the rest
of the plan, which would otherwise move a safe wish a little."""
NEAR = 1e-3
"""Within this share of a unit, a solver's answer may be the wish but for its back-off."""
ROUNDING = 1e-13
"""The share of a unit by which an input may differ from its plan's, as rounding does."""
_BEYOND = 10.0  # units past a limit that a solver is shown
_FURTHEST = 1e3  # and units from the origin


def wish_bounds(system: System) -> tuple[Array, Array]:
    """Return the box that a wish is clipped to, so that a wild one cannot upset a solver."""
    lower, upper = system.inputs.interval_hull()
    origin = system.origin[system.u]
    beyond = _BEYOND * system.unit[system.u]
    furthest = _FURTHEST * system.unit[system.u]
    return (
        np.maximum(lower - beyond, origin - furthest),
        np.minimum(upper + beyond, origin + furthest),
    )


def wish_terms(system: System, signals: PlanMaps) -> tuple[Array, Array, Array]:
    """Return C, the signals whose absolute values count, and their weights.

    The rest of the plan only has to exist, and is weighed just enough to be unique.
    """
    m = system.given.m
    away = (signals.inputs[0] - signals.references[0]) / system.unit[system.u, None]
    return np.vstack([away, FAINT * signals.decisions[m:]]), away, np.full(m, KINK)
