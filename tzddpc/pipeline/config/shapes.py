"""Checks that need several keys of a scenario at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from tzddpc.errors import InputError, TzddpcError
from tzddpc.maths.arrays import as_array, as_bounds
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.sets.limits import as_limits, is_bounded
from tzddpc.maths.tube.system import as_rate
from tzddpc.pipeline.config.scenario import Scenario

_OWN_SOLVERS = (None, "daqp", "daqp-cuts", "piqp", "clarabel", "clarabel-direct")


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Put a key in front of the message of an error."""
    try:
        yield
    except TzddpcError as error:
        raise InputError(f"{key}: {error}") from None


def check_shapes(scenario: Scenario, at: str) -> None:
    """Raise an `InputError` that names the first key of the wrong shape."""
    n, m, q = _sizes(scenario, at)
    run = scenario.simulation
    shapes: dict[str, tuple[int | None, ...]] = {
        **dict.fromkeys(("x0", "data.x0", "cost.reference", "logs.noise"), (n,)),
        **dict.fromkeys(("cost.Q", "gain.Q"), (n, n)),
        **dict.fromkeys(("cost.R", "cost.rate", "gain.R"), (m, m)),
        "gain.K": (m, n),
        "u0": (m,),
        **{f"simulation.references.{t}": (n,) for t in run.references},
        **{f"simulation.d.{t}": (q,) for t in run.d},
    }
    for name, size in (
        ("noise", n),
        ("simulation.noise", n),
        ("states", n),
        ("inputs", m),
        ("disturbances", q),
    ):
        shapes |= {
            f"{name}.center": (size,),
            f"{name}.generators": (size, None),
            f"{name}.matrix": (None, size),
        }
        if name.endswith("noise"):
            shapes |= dict.fromkeys((f"{name}.lower", f"{name}.upper"), (size,))
    for name in scenario.controllers:
        shapes |= {f"controllers.{name}.nominal.A": (n, n), f"controllers.{name}.nominal.B": (n, m)}
    keys = scenario.model_dump(mode="json")
    for path, shape in shapes.items():
        if (value := lookup(keys, path)) is not None:
            as_array(value, f"{at}.{path}", *shape)
    for i, each in enumerate(run.manual):
        as_array(each.u, f"{at}.simulation.manual[{i}].u", m)
    for name, noise in (("noise", scenario.noise), ("simulation.noise", run.noise)):
        if noise is not None:
            with naming(f"{at}.{name}"):
                noise.zonotope()
    _check_limits(scenario, at, {"states": n, "inputs": m, "disturbances": q})
    for path in ("cost.Q", "cost.R", "cost.rate", "gain.Q", "gain.R"):
        if (weight := lookup(keys, path)) is not None:
            try:
                Cost(weight)
            except InputError:
                raise InputError(
                    f"{at}.{path} must be symmetric and positive semidefinite"
                ) from None
    if scenario.plant and any(scenario.plant.offset or ()) and not scenario.model.offset:
        raise InputError(f"{at}.model.offset must be true, because the plant has an offset")


def _sizes(scenario: Scenario, at: str) -> tuple[int, int, int]:
    """Return the numbers of states, inputs and measured disturbances."""
    if logs := scenario.logs:
        n, m, q = len(logs.states), len(logs.inputs), len(logs.disturbances or ())
    else:
        assert scenario.plant is not None
        with naming(f"{at}.plant"):
            if scenario.plant.A is not None:
                n = len(scenario.plant.A)
                as_array(scenario.plant.A, f"{at}.plant.A", n, n)
                as_array(scenario.plant.B, f"{at}.plant.B", n, None)
            plant = scenario.plant.plant()
        (n, m), q = plant.B.shape, plant.E.shape[1]
    if bool(q) != (scenario.disturbances is not None):
        source = "logs.disturbances" if scenario.logs else "plant.E"
        raise InputError(f"{at}.disturbances, their range, and {source} go together: give both")
    return n, m, q


def _check_limits(scenario: Scenario, at: str, sizes: dict[str, int]) -> None:
    """Refuse limits of the wrong size, and what needs a bound that is absent."""
    unbounded = set()
    for name, size in sizes.items():
        if (names := getattr(scenario.names, name)) and len(names) != size:
            raise InputError(f"{at}.names.{name} must have {size} names, but has {len(names)}")
        if (keys := getattr(scenario, name)) is None:
            continue
        for side, absent in (("lower", -inf), ("upper", inf)):
            rows = len(keys.matrix) if keys.matrix else size
            as_bounds(getattr(keys, side), f"{at}.{name}.{side}", rows, absent)
        with naming(f"{at}.{name}"):
            unbounded |= set() if is_bounded(as_limits(keys.limits(), name, size)) else {name}
    with naming(f"{at}.rate"):
        as_rate(scenario.rate, sizes["inputs"])
    uniform = not scenario.logs and scenario.data.inputs == "uniform"
    needs = [
        (True, {"disturbances"}, "the tube covers their whole range"),
        (uniform, {"inputs"}, "data.inputs is uniform"),
        (scenario.x0 is None, {"states"}, "x0 is not given"),
        (
            any(each.k0 for each in scenario.controllers.values()),
            {"states", "inputs"},
            "a controller has k0",
        ),
    ]
    for applies, names, reason in needs:
        if applies and names & unbounded:
            raise InputError(
                f"{at}.{min(names & unbounded)} must be bounded on every side, as {reason}"
            )
    if (
        any(each.enlarge for each in scenario.controllers.values())
        and not scenario.states.is_zonotope
    ):
        raise InputError(
            f"{at}.states must be a zonotope or a whole box, as a controller has enlarge"
        )
    if scenario.simulation.d and 0 not in scenario.simulation.d:
        raise InputError(f"{at}.simulation.d must give the value at step 0")


def check_solvers(scenario: Any, at: str) -> None:
    """Refuse a solver that cannot run here, before any job needs it."""
    named = {f"controllers.{name}": each.solver for name, each in scenario.controllers.items()}
    gain = scenario.gain.solver if isinstance(scenario, Scenario) else None
    for path, solver in {"gain": gain, **named}.items():
        if solver not in _OWN_SOLVERS:
            from tzddpc.maths.convex import resolve_solver

            with naming(f"{at}.{path}.solver"):
                resolve_solver(solver)


def lookup(keys: Any, path: str) -> Any:
    """Return the value at a dotted path, or None."""
    for part in path.split("."):
        keys = keys.get(part) if isinstance(keys, dict) else None
    return keys
