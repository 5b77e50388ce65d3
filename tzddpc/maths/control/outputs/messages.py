"""What a controller of outputs says when something is wrong."""

import warnings
from contextlib import suppress

import numpy as np

from tzddpc.errors import AssumptionWarning, FallbackWarning, InputError, ReachWarning, SolverError
from tzddpc.maths.arrays import Array, check_type
from tzddpc.maths.control.outputs.planner import OutputPlanner
from tzddpc.maths.control.outputs.reach import Reach
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits

SURPRISE = (
    "the measured outputs lie outside the set predicted for them, so the guarantee is void for "
    "now: there is a load beyond the declared one, a reading is wild, the plant has changed, or "
    "the last input was not applied. Control goes on"
)
NOT_AT_REST = (
    "the measured outputs do not fit the controller's memory, so the guarantee is void for now: "
    "the plant was not at rest under the input given to reset, or its offset is not the log's. For "
    "a plant in motion, give reset its recent y and u"
)
DISTURBANCE = (
    "the measured disturbance d is outside its stated range, or has changed faster than its stated "
    "rate, so the guarantee is void for now"
)
EXTRAPOLATING = (
    "an output or an input is clearly outside the range of the log, where the model is untested. "
    "Record a log where the plant runs, or narrow the limits"
)
LASTING = (
    "there has been no new plan for a long time, most recently because of {!r}. The stored plan "
    "holds the plant at its last steady state, and follows no set-point"
)
BLIND = (
    "a reading is lost, and without it no plan keeps the limits, so nothing is guaranteed until "
    "the sensor is back. The input heads for a value that is safe under any declared load, as far "
    "as there is one. A plant that does not settle has none, and must be stopped by other means"
)
TOO_NARROW = (
    "the tube does not fit within the new limits at any steady state. The controller keeps to them "
    "as well as it can, but no step is guaranteed until they are widened"
)
NO_PLAN_AT_START = (
    "the problem is infeasible from this start (recover=True would steer back from it)"
)
NO_PLAN_FOR_MODEL = (
    "the new model has no safe plan from here, so the old one stays. Try again when the plant is "
    "further from its limits"
)
UNCONFIRMED = (
    "on data that were held out, the model's band was wider than an output's range in the log. So "
    "nothing confirms the bound that the guarantee rests on, however narrow the margin that the "
    "controller keeps. Identify it with a second log as validation"
)
NO_REST = (
    "the tube fits the limits so narrowly that, without a load, no plan exists from where the "
    "controller comes to rest. It will keep to them as well as it can, but may never be "
    "guaranteed. Widen the limits or the rate, lengthen the horizon, or declare a smaller load"
)
BEYOND_REACH = (
    "the set-point {value:.6g} of {name} is out of reach: the output can only rest {span}, "
    "and will stop there. The rest is the margin for the noise and the loads, or is beyond what "
    "the inputs can do: see controller.reachable. A soft limit needs no margin"
)

Ends = frozenset[tuple[int, int]]
"""Ends of the outputs' reach: 0 for an upper and 1 for a lower one, with the output's index."""

_NEGLIGIBLE = 1e-3  # half-ranges, by which a set-point may be out of reach


def warn_if_never_guaranteed(planner: OutputPlanner) -> None:
    """Warn the caller of a controller that could never be guaranteed at rest."""
    with suppress(SolverError):
        if not planner.recovers():
            warnings.warn(NO_REST, FallbackWarning, stacklevel=3)


def warn_if_beyond(reach: Reach, references: Array, told: Ends = frozenset()) -> Ends:
    """Return the ends of the reach that a set-point passes, and warn of one that was not `told`.

    To stop short of a set-point beyond the limits is no surprise, if it is they that stop it.
    """
    signals = reach.design.model.signals
    slack = _NEGLIGIBLE * signals.split(signals.scale).y

    def ends(limits: Limits) -> Array:
        """The upper ends and the negatives of the lower ones, (2, 1, p)."""
        lower, upper = limits.interval_hull()
        return np.array([[upper], [-lower]])

    wished = np.array([references, -references])
    try:
        if reach.set_points is None:
            return frozenset()
        reached = ends(reach.set_points)
        beyond = wished > reached + slack
        explained = beyond & (wished > ends(reach.outputs))
        if explained.any() and reach.without_limits is not None:
            explained &= ends(reach.without_limits) > reached + slack
    except SolverError:
        return frozenset()
    passed = np.argwhere(beyond & ~explained).tolist()
    for side, row, i in passed:
        if (side, i) not in told:
            end = reached[side, 0, i]
            span = f"down to {-end:.6g}" if side else f"up to {end:.6g}"
            text = BEYOND_REACH.format(value=references[row, i], name=signals.outputs[i], span=span)
            warnings.warn(text, ReachWarning, stacklevel=3)
            break
    return frozenset((side, i) for side, _, i in passed)


def warn_if_unconfirmed(model: OutputModel) -> None:
    """Warn the caller of a controller of a model that has predicted nothing outside its fit."""
    if model.band is not None and (model.band >= model.signals.scale[: len(model.band)]).any():
        warnings.warn(UNCONFIRMED, AssumptionWarning, stacklevel=3)


def check_alike(old: OutputModel, new: OutputModel) -> None:
    """Refuse a model that cannot take the place of another."""
    check_type(new, "model (from identify)", OutputModel)
    if new.signals.sizes != old.signals.sizes:
        raise InputError(
            f"the new model's outputs, inputs and disturbances number {new.signals.sizes}, and the "
            f"old one's {old.signals.sizes}: identify it from the same signals"
        )
    names = old.signals.names, new.signals.names
    if names[0] != names[1] and set(names[0]) == set(names[1]):
        raise InputError(f"the new model has its signals in another order: use {names[0]}")
    steps = old.signals.step, new.signals.step
    if steps[0] and steps[1] and abs(steps[0] / steps[1] - 1) > 1e-3:
        raise InputError(
            f"the new model's log has a sample every {steps[1]:g} s, and the old one's every "
            f"{steps[0]:g} s: record it as the first"
        )
    if new.every != old.every:
        raise InputError(
            f"the new model has every={new.every}, and the controller steps with "
            f"every={old.every}: identify it with that"
        )
