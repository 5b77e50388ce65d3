"""From plain settings to the library's values."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.zonotope import Zonotope

Settings: TypeAlias = Mapping[str, Any]

_STREAMS = ("data", "gain", "verification", "noise", "plants", "audit")


def zonotope(keys: Settings) -> Zonotope:
    """Return the set that `center` and `generators`, or `lower` and `upper`, describe."""
    if keys["generators"] is None:
        return Zonotope.from_bounds(keys["lower"], keys["upper"]).enlarge(keys["scale"])
    center = keys["center"] or np.zeros(len(keys["generators"]))
    return Zonotope(center, keys["generators"]).enlarge(keys["scale"])


def plant(keys: Settings) -> Plant:
    """Return the plant in discrete time."""
    if keys["A"] is None:
        return Plant.from_transfer_function(keys["numerator"], keys["denominator"], keys["step"])
    if keys["continuous"]:
        return Plant.from_continuous(keys["A"], keys["B"], keys["step"], keys["offset"])
    return Plant(keys["A"], keys["B"], keys["offset"])


def stream(settings: Settings, purpose: str, run: int = 0) -> int:
    """Return the seed for one purpose in one run. It depends on nothing but these three."""
    sequence = np.random.SeedSequence([settings["seed"], run, _STREAMS.index(purpose)])
    return int(sequence.generate_state(1, np.uint64)[0])
