"""An input that someone else wants, as the cost of a plan. None of it bears on safety."""

from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.objective import FAINT
from tzddpc.maths.control.signals import Signals
from tzddpc.maths.tube.system import System

KINK = 0.02
"""The weight on |u − wanted|, beside 1 on its square, in units. It outweighs the pull of the rest
of the plan, which would otherwise move a safe wish a little."""
NEAR = 1e-3
"""Within this share of a unit, a solver's answer may be the wish but for its back-off."""
ROUNDING = 1e-13
"""The share of a unit by which an input may differ from its plan's, as rounding does."""
_BEYOND, _FURTHEST = 10.0, 1e3  # units past a limit, and from the origin, that a solver is shown


def as_wish(wanted: Any, m: int) -> Array:
    """Return `wanted` as m floats, which need not be finite."""
    try:
        wish = np.array(wanted, ndmin=1)
        if wish.shape == (m,) and wish.dtype.kind in "biufO":
            return wish.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"wanted must be real numbers of shape {(m,)}, one for each input")


def wish_bounds(system: System) -> tuple[Array, Array]:
    """Return the box that a wish is clipped to, so that a wild one cannot upset a solver."""
    (lower, upper), origin = system.inputs.interval_hull(), system.origin[system.u]
    beyond, furthest = _BEYOND * system.unit[system.u], _FURTHEST * system.unit[system.u]
    return (
        np.maximum(lower - beyond, origin - furthest),
        np.minimum(upper + beyond, origin + furthest),
    )


def wish_terms(system: System, signals: Signals) -> tuple[Array, Array, Array]:
    """Return C, the signals whose absolute values count, and their weights.

    The rest of the plan only has to exist, and is weighed just enough to be unique.
    """
    m = system.given.m
    away = (signals.inputs[0] - signals.references[0]) / system.unit[system.u, None]
    return np.vstack([away, FAINT * signals.decisions[m:]]), away, np.full(m, KINK)
