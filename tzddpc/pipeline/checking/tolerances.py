"""How far each variable may move between machines. docs/checking.md has the measured figures."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from tzddpc.pipeline.checking.contents import Contents
from tzddpc.pipeline.config.methods import METHODS, Needs, Offers

NEAR_ZERO = 1e-4
"""A number below this part of the signals' size is compared as if it were that large."""

_LONG_LOOP = 500  # steps; over so many, the solver's own tolerance shows in a closed loop
_LMIS = ("vertex_lmi", "sampled_lmi", "convex_concave")
_OF_THE_GAIN = ("K", "certificate", "spectral_radius")
_BEFORE_THE_GAIN = ("unstable_share", "model_radius", "start_state")
_PROSE = ("reason", "refusal", "diagnosis", "notes", "findings")
_OF_A_CELL = ("status", "variables", "constraints", "nonzeros")
_COSTS = ("cost", "loss")
_MEASURED = ("states", "outputs", "noise", "noise_set")


class Kind(Enum):
    """Why a variable may move."""

    EXACT = "a flag, a count or a name"
    ROUNDED = "rounding alone moves it"
    SOLVED = "a fit, a search or a long closed loop passes a solver's tolerance on to it"
    FOLLOWING = "a score that follows from a gain that is not unique"
    NOT_UNIQUE = "an LMI has many solutions, and this is of the one that was found"
    TIMING = "it depends on the clock"
    PROSE = "an explanation, with rounded numbers in it"


TOLERANCES = {
    Kind.EXACT: 0.0,
    Kind.ROUNDED: 1e-7,
    Kind.SOLVED: 1e-5,
    Kind.FOLLOWING: 5e-3,
    Kind.NOT_UNIQUE: 0.1,
    Kind.TIMING: np.inf,
    Kind.PROSE: np.inf,
}
"""The part of its size by which a number of each kind may move."""


@dataclass(frozen=True)
class Origin:
    """What a result's numbers went through: a fit or a search, an LMI, or a solver's deadline."""

    solved: bool = False
    from_lmi: bool = False
    timed: bool = False


def scenario_origin(model: Contents | None, gain: Contents | None) -> Origin:
    """Return what a scenario's model and gain pass on to all that is made from them."""
    learnt, found = (_method(each) for each in (model, gain))
    return Origin(
        solved=learnt not in ("", "box", "unreduced", "known") or found == "smallest_tube",
        from_lmi=found in _LMIS,
    )


def kinds(result: Contents, name: str, upstream: Origin) -> np.ndarray:
    """Return the `Kind` of a variable's entries, as an array that broadcasts to its shape.

    In a study, it may differ from one point of the sweep, and one controller, to the next.
    """
    axes = result.quantities[name].axes
    varying = [axis for axis in axes if axis in ("point", "controller") and result.kind == "study"]
    shape = [len(result.labels[axis]) if axis in varying else 1 for axis in axes]
    found = np.empty(shape, dtype=object)
    for index in np.ndindex(*shape):
        at = {axis: result.labels[axis][index[axes.index(axis)]] for axis in varying}
        has_seeds = result.kind in ("study", "tuning")
        origin = _in_a_study(result, at) if has_seeds else _alone(result, upstream)
        found[index] = _kind(result, name, origin)
    return found


def is_prose(name: str) -> bool:
    """Say whether a variable or an attribute is an explanation."""
    return any(part.partition("[")[0] in _PROSE for part in name.split("."))


def is_timed(name: str) -> bool:
    """Say whether a variable follows the clock. A metric such as `settling_seconds` does not."""
    return name.endswith("step_seconds")


def least_size(result: Contents, name: str) -> float:
    """Return the size that a number has at least, when its tolerance is worked out.

    One that is near zero is what is left of larger ones, and has their rounding errors.
    """
    signals = max(_magnitudes(result.parameters), default=0.0) or 1.0
    if name == "excess":  # a signal less its limit
        return signals
    small = min(signals, 1.0)  # other variables have no units, or those of the inputs
    return NEAR_ZERO * (small**2 if name.endswith(_COSTS) else small)


def _kind(result: Contents, name: str, origin: Origin) -> Kind:
    quantity = result.quantities[name]
    if is_prose(name):
        return Kind.PROSE
    if _is_timing(result, name) or origin.timed:
        return Kind.TIMING
    if quantity.values.dtype.kind != "f" or result.kind == "profile":
        return Kind.EXACT
    if result.kind == "data":
        return Kind.ROUNDED
    if origin.from_lmi and result.kind != "model" and name not in _BEFORE_THE_GAIN:
        if result.kind == "controller" and name not in _OF_THE_GAIN:
            return Kind.SOLVED  # the rest of a saved controller is its model and its limits
        return Kind.FOLLOWING if name.endswith(_COSTS) else Kind.NOT_UNIQUE
    return Kind.SOLVED if origin.solved else Kind.ROUNDED


def _is_timing(result: Contents, name: str) -> bool:
    if result.kind == "profile":
        return name not in _OF_A_CELL
    return result.kind == "speed" or name in result.timed or is_timed(name)


def _alone(result: Contents, upstream: Origin) -> Origin:
    if result.kind != "simulation":
        return upstream
    own = _of_a_loop(result.parameters, {}, "")
    return Origin(upstream.solved or own.solved, upstream.from_lmi and own.from_lmi, own.timed)


def _in_a_study(study: Contents, at: Mapping[str, Any]) -> Origin:
    """A study holds the settings of its first point, and the swept values of each."""
    settings = study.parameters
    swept = json.loads(at.get("point", "{}"))
    learnt = swept.get("model.method", _lookup(settings, "model.method"))
    found = swept.get("gain.method", _lookup(settings, "gain.method"))
    loops = settings.get("controllers", {})
    name = at.get("controller", next(iter(loops), ""))
    own = _of_a_loop(loops.get(name, {}), swept, name)
    is_of_a_loop = "controller" in at or study.kind == "tuning"
    return Origin(
        solved=own.solved or learnt == "consistent" or found == "smallest_tube",
        from_lmi=found in _LMIS and (own.from_lmi or not is_of_a_loop),
        timed=own.timed and is_of_a_loop,
    )


def _of_a_loop(settings: Mapping[str, Any], swept: Mapping[str, Any], name: str) -> Origin:
    """Return what a closed loop adds of its own. `from_lmi` says whether it uses the gain."""

    def option(key: str) -> Any:
        return swept.get(f"controllers.{name}.{key}", _lookup(settings, f"controller.{key}"))

    steps = swept.get("simulation.steps", _lookup(settings, "simulation.steps")) or 0
    # The default solver ends on the exact active set. The others stop at a tolerance.
    iterative = option("solver") not in (None, "daqp") or option("formulation") == "explicit"
    # The rivals fit models of their own. A user's method is not known to, and gets no room.
    method = METHODS.get(option("method") or "tzddpc")
    fits = method is not None and Offers.SAVED not in method.offers
    return Origin(
        solved=bool(settings.get("outputs")) or steps > _LONG_LOOP or iterative or fits,
        from_lmi=method is not None and Needs.GAIN in method.needs,
        timed=option("deadline") is not None,
    )


def _method(result: Contents | None) -> str:
    if result is None or "method" not in result.quantities:
        return ""
    return str(result.quantities["method"].values.item())


def _lookup(keys: Any, path: str) -> Any:
    for part in path.split("."):
        keys = keys.get(part) if isinstance(keys, Mapping) else None
    return keys


def _magnitudes(keys: Any, measured: bool = False) -> Iterator[float]:
    """Yield the size of each bound on what is measured, or on its noise, in a job's settings."""
    if isinstance(keys, Mapping):
        for key, value in keys.items():
            if key not in ("scale", "matrix"):
                yield from _magnitudes(value, measured or key in _MEASURED)
    elif isinstance(keys, list) and measured:
        for value in keys:
            yield from _magnitudes(value, measured)
    elif isinstance(keys, float) and measured:
        yield abs(keys)
