"""Checks that need several keys of a scenario at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tzddpc.errors import InputError, TzddpcError
from tzddpc.maths.arrays import as_array
from tzddpc.maths.control.cost import Cost
from tzddpc.pipeline.config.scenario import Scenario

_OWN_SOLVERS = (None, "daqp", "piqp", "clarabel", "clarabel-direct")


@contextmanager
def _naming(key: str) -> Iterator[None]:
    try:
        yield
    except TzddpcError as error:
        raise InputError(f"{key}: {error}") from None


def check_shapes(scenario: Scenario, at: str) -> None:
    """Raise an `InputError` that names the first key of the wrong shape."""
    if scenario.logs:
        n, m = len(scenario.logs.states), len(scenario.logs.inputs)
    else:
        assert scenario.plant is not None
        with _naming(f"{at}.plant"):
            if scenario.plant.A is not None:
                n = len(scenario.plant.A)
                as_array(scenario.plant.A, f"{at}.plant.A", n, n)
                as_array(scenario.plant.B, f"{at}.plant.B", n, None)
            n, m = scenario.plant.plant().B.shape
    shapes: dict[str, tuple[int | None, ...]] = {
        **dict.fromkeys(("x0", "data.x0", "cost.reference", "logs.noise"), (n,)),
        **dict.fromkeys(("cost.Q", "gain.Q"), (n, n)),
        **dict.fromkeys(("cost.R", "gain.R"), (m, m)),
        "gain.K": (m, n),
        **{f"simulation.references.{t}": (n,) for t in scenario.simulation.references},
    }
    for name, size in (("noise", n), ("states", n), ("inputs", m)):
        shapes |= {f"{name}.{part}": (size,) for part in ("center", "lower", "upper")}
        shapes[f"{name}.generators"] = (size, None)
    for name in scenario.controllers:
        shapes |= {f"controllers.{name}.nominal.A": (n, n), f"controllers.{name}.nominal.B": (n, m)}
    keys = scenario.model_dump(mode="json")
    for path, shape in shapes.items():
        if (value := lookup(keys, path)) is not None:
            as_array(value, f"{at}.{path}", *shape)
    for name in ("noise", "states", "inputs"):
        if keys[name] is not None:
            with _naming(f"{at}.{name}"):
                zonotope = getattr(scenario, name).zonotope()
                if name != "noise":
                    zonotope.facets()
    for path in ("cost.Q", "cost.R", "gain.Q", "gain.R"):
        if (weight := lookup(keys, path)) is not None:
            try:
                Cost(weight)
            except InputError:
                raise InputError(
                    f"{at}.{path} must be symmetric and positive semidefinite"
                ) from None
    if scenario.plant and any(scenario.plant.offset or ()) and not scenario.model.offset:
        raise InputError(f"{at}.model.offset must be true, because the plant has an offset")


def check_solvers(scenario: Scenario, at: str) -> None:
    """Refuse a solver that cannot run here, before any job needs it."""
    named = {f"controllers.{name}": each.solver for name, each in scenario.controllers.items()}
    for path, solver in {"gain": scenario.gain.solver, **named}.items():
        if solver not in _OWN_SOLVERS:
            from tzddpc.maths.convex import resolve_solver

            with _naming(f"{at}.{path}.solver"):
                resolve_solver(solver)


def lookup(keys: Any, path: str) -> Any:
    """Return the value at a dotted path, or None."""
    for part in path.split("."):
        keys = keys.get(part) if isinstance(keys, dict) else None
    return keys
