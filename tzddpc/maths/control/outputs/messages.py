"""What a controller of outputs says when something is wrong."""

import warnings
from contextlib import suppress

import numpy as np

from tzddpc.errors import AssumptionWarning, FallbackWarning, InputError, ReachWarning, SolverError
from tzddpc.maths.arrays import Array, check_type
from tzddpc.maths.control.outputs.planner import OutputPlanner
from tzddpc.maths.control.outputs.reach import Reach
from tzddpc.maths.identify.model import OutputModel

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
    "the set-point {value:.6g} of {name} keeps its limits, but the output can only rest {span}, "
    "and will stop there. The rest is the margin for the noise and the loads, or is beyond what "
    "the inputs can do: see controller.reachable. A soft limit needs no margin"
)

_NEGLIGIBLE = 1e-3  # half-ranges, by which a set-point may be out of reach


def warn_if_never_guaranteed(planner: OutputPlanner) -> None:
    """Warn the caller of a controller that could never be guaranteed at rest."""
    with suppress(SolverError):
        if not planner.recovers():
            warnings.warn(NO_REST, FallbackWarning, stacklevel=3)


def warn_if_beyond(reach: Reach, references: Array, *, has_warned: bool = False) -> bool:
    """Say whether a set-point is out of reach, and warn the caller of that unless it `has_warned`.

    One that is beyond the output's limits is no surprise, and does not count.
    """
    try:
        reachable = reach.set_points
    except SolverError:
        return False
    if reachable is None:
        return False
    signals = reach.design.model.signals
    slack = _NEGLIGIBLE * signals.scale[: reachable.dim]
    beyond = (references < reachable.lower - slack) | (references > reachable.upper + slack)
    if not beyond.any():
        return False
    lower, upper = reach.outputs.interval_hull()
    beyond &= (lower <= references) & (references <= upper)
    if beyond.any() and not has_warned:
        row, i = np.argwhere(beyond)[0]
        value = references[row, i]
        span = f"up to {reachable.upper[i]:.6g}"
        if value < reachable.lower[i]:
            span = f"down to {reachable.lower[i]:.6g}"
        message = BEYOND_REACH.format(value=value, name=signals.outputs[i], span=span)
        warnings.warn(message, ReachWarning, stacklevel=3)
    return bool(beyond.any())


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
