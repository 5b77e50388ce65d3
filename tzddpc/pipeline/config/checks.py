"""Checks that need several keys of a scenario at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path
from typing import Any

from tzddpc.errors import InputError, TzddpcError
from tzddpc.maths.arrays import as_array, as_bounds, check_choice
from tzddpc.maths.control.cost import Cost, check_price
from tzddpc.maths.model.learn import METHODS
from tzddpc.maths.sets.limits import as_limits, is_bounded
from tzddpc.pipeline.config.controllers import check_controllers
from tzddpc.pipeline.config.fields import OUTPUTS, dotted
from tzddpc.pipeline.config.methods import Needs
from tzddpc.pipeline.config.scenario import EXAMPLE_LOGS, LimitKeys, Scenario, SetKeys
from tzddpc.pipeline.own.source import Source

_OWN_SOLVERS = (None, "daqp", "daqp-cuts", "piqp", "clarabel", "clarabel-direct")


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Put a key in front of the message of an error."""
    try:
        yield
    except TzddpcError as error:
        raise InputError(f"{key}: {error}") from None


def check_scenario(scenario: Scenario, at: str, fitting: set[str]) -> None:
    """Raise an `InputError` that names the first key that does not fit the others.

    `fitting` gathers the values whose shape is right. A study's scenarios have most in common.
    """
    entries = list(scenario.entries())
    kind = scenario.kind
    if not scenario.outputs and (not scenario.states or (scenario.logs and scenario.logs.outputs)):
        missing = OUTPUTS if scenario.logs and scenario.logs.outputs else kind
        raise InputError(f"{at}.{missing}: this key is required")
    for path, key, _, written in entries:
        if written and key.only not in ("", kind):
            raise InputError(
                f"{at}{dotted(path)}: unknown key here, as it is for a scenario with {key.only}"
            )
    check_choice(scenario.model.method, f"{at}.model.method", (*METHODS, "known"))
    _check_source(scenario, at)
    sizes = _sizes(scenario, at)
    for path, key, value, _ in entries:
        shape = [sizes[letter] for letter in key.shape]
        if shape and (seen := f"{path} {shape} {getattr(value, '__dict__', value)}") not in fitting:
            _check_shape(value, at + dotted(path), shape)
            fitting.add(seen)
    _check_bounded(scenario, at, sizes)
    _check_goals(scenario, at)
    check_controllers(scenario, at)
    if scenario.simulation.d and 0 not in scenario.simulation.d:
        raise InputError(f"{at}.simulation.d must give the value at step 0")
    offset = scenario.plant and any(scenario.plant.offset or ())
    if offset and not scenario.model.offset and kind != OUTPUTS:
        raise InputError(f"{at}.model.offset must be true, because the plant has an offset")


def _check_goals(scenario: Scenario, at: str) -> None:
    """Refuse what a controller would refuse of its set-points, soft limits and prices."""
    simulation = scenario.simulation
    if scenario.kind != OUTPUTS:
        references = {f"simulation.references.{t}": r for t, r in simulation.references.items()}
        for key, reference in {"cost.reference": scenario.cost.reference, **references}.items():
            if None in (reference or ()):
                raise InputError(
                    f"{at}.{key}: null in a set-point is for a scenario with outputs. Give that "
                    "state any set-point, and no weight in cost.Q"
                )
        return
    prices = {"price": scenario.price}
    prices |= {f"simulation.price.{t}": each for t, each in simulation.price.items()}
    is_wanted = scenario.soft or simulation.soft or any(prices.values())
    for name, each in scenario.controllers.items():
        prices[f"controllers.{name}.price"] = each.price
        takes_them = each.record.keys is None
        if takes_them and each.offset_free is False and (is_wanted or each.soft or each.price):
            raise InputError(
                f"{at}.controllers.{name}.offset_free: soft limits and prices need it to be true"
            )
    for key, price in prices.items():
        if price:
            with naming(f"{at}.{key}"):
                check_price([price], as_limits(scenario.inputs.limits(), "inputs", len(price)))


def _check_source(scenario: Scenario, at: str) -> None:
    """The data come from logs, or else from a plant."""
    if (logs := scenario.logs) is None:
        learns = any(Needs.MODEL in each.record.needs for each in scenario.controllers.values())
        if scenario.plant is None or (learns and not (scenario.noise or scenario.outputs)):
            needed = "plant" if scenario.outputs else "plant and noise"
            raise InputError(f"{at}: give {needed} to generate data, or logs to read them")
        if scenario.plant.source:
            _check_own_plant(scenario, at)
        return
    if not getattr(logs, scenario.kind):
        raise InputError(f"{at}.logs.{scenario.kind}: this key is required")
    unused = {"plant", "noise", "noise_std", "sensor_noise", "sensor_std", "data"}
    unused |= set() if scenario.outputs else {"model"}
    if clash := scenario.model_fields_set & unused:
        raise InputError(
            f"{at}: logs cannot go with {', '.join(sorted(clash))}: leave those out. A log's noise "
            "bound is logs.noise"
        )
    if twice := logs.given() & scenario.model.given():
        raise InputError(f"{at}: {', '.join(sorted(twice))} is under both logs and model: keep one")


def _check_own_plant(scenario: Scenario, at: str) -> None:
    """Such a plant has its own start and its own noise, and cannot be looked into."""
    simulation = scenario.simulation
    given = {
        "x0": scenario.x0,
        "data.x0": scenario.data.x0,
        "noise_std": scenario.noise_std,
        "simulation.noise": simulation.noise,
        "noise": scenario.outputs and scenario.noise,
    }
    for key, value in given.items():
        if value:
            raise InputError(
                f"{at}.{key}: a plant of your own has its own start and noise: give it an option "
                "for that"
            )
    if simulation.sampling == "adversarial" or scenario.model.method == "known":
        key = "model.method" if scenario.model.method == "known" else "simulation.sampling"
        raise InputError(f"{at}.{key} needs the plant's matrices: choose another")


def _sizes(scenario: Scenario, at: str) -> dict[str, int]:
    """Return what each letter of a `Key` counts."""
    if logs := scenario.logs:
        n = s = len(getattr(logs, scenario.kind))
        m = len(logs.inputs)
        q = len(logs.disturbances or ())
    elif scenario.plant and scenario.plant.source:  # only its limits tell, without running it
        with naming(at):
            n = s = scenario.measured.limits().dim
            m = scenario.inputs.limits().dim
            q = scenario.disturbances.limits().dim if scenario.disturbances else 0
    else:
        keys = scenario.plant
        assert keys is not None
        if keys.A is not None:
            as_array(keys.A, f"{at}.plant.A", len(keys.A), len(keys.A))
            as_array(keys.B, f"{at}.plant.B", len(keys.A), None)
        with naming(f"{at}.plant"):
            plant = keys.written()  # sampling it would import SciPy, which slows every run
            if keys.delay:
                plant.delayed(keys.delay)
        s, m = plant.B.shape
        q = plant.E.shape[1]
        n = len(plant.C) if scenario.outputs else s
    if bool(q) != (scenario.disturbances is not None):
        source = "logs.disturbances" if logs else "plant.E"
        raise InputError(f"{at}.disturbances, their range, and {source} go together: give both")
    return {"n": n, "m": m, "q": q, "v": m + q, "s": s}


def _check_shape(value: Any, at: str, shape: list[int]) -> None:
    size = shape[0]
    if isinstance(value, SetKeys | LimitKeys):
        matrix = getattr(value, "matrix", None)
        shapes: dict[str, tuple[int | None, ...]] = {
            "center": (size,),
            "generators": (size, None),
            "matrix": (None, size),
        }
        for name, own in shapes.items():
            if (part := getattr(value, name, None)) is not None:
                as_array(part, f"{at}.{name}", *own)
        for side, absent in (("lower", -inf), ("upper", inf)):
            as_bounds(getattr(value, side), f"{at}.{side}", len(matrix) if matrix else size, absent)
        with naming(at):
            value.zonotope() if isinstance(value, SetKeys) else as_limits(
                value.limits(), "it", size
            )
    elif isinstance(value, dict):
        for step, each in value.items():
            _check_shape(each, f"{at}.{step}", shape)
    elif not isinstance(value, list):
        return
    elif ".names." in at and isinstance(value[0], str):
        if len(value) != size:
            raise InputError(f"{at} must have {size} names, but has {len(value)}")
    elif at.endswith("rate") and len(shape) == 1:
        if (as_bounds(value, at, size, inf) < 0).any():
            raise InputError(f"{at}: a rate is the size of a change, and must not be negative")
    else:
        as_array([0.0 if each is None else each for each in value], at, *shape)
        if at.endswith((".Q", ".R", ".rate")):
            try:
                Cost(value)
            except InputError:
                raise InputError(f"{at} must be symmetric and positive semidefinite") from None


def _check_bounded(scenario: Scenario, at: str, sizes: dict[str, int]) -> None:
    """Refuse what needs a bound that is absent."""
    controllers = scenario.controllers.values()
    data = scenario.data
    k0 = any(each.k0 for each in controllers)
    uniform = data.inputs == "uniform"
    has_start = scenario.x0 or (scenario.plant and scenario.plant.source)
    needs: list[tuple[str, Any, str, str]] = [
        ("disturbances", scenario.disturbances, "q", "the tube covers their whole range"),
        ("load", scenario.load, "n", "the tube covers its whole range"),
        ("input_load", scenario.input_load, "m", "the tube covers its whole range"),
        ("data.inputs", data.inputs, "m", "the inputs are drawn from it"),
        ("inputs", uniform and scenario.inputs, "m", "data.inputs is uniform"),
        ("states", not has_start and scenario.states, "n", "x0 is not given"),
        ("inputs", k0 and scenario.inputs, "m", "a controller has k0"),
        ("states", k0 and scenario.states, "n", "a controller has k0"),
    ]
    needs += [
        (f"controllers.{name}.load", each.load, "n", "the tube covers its whole range")
        for name, each in scenario.controllers.items()
    ]
    for name, keys, letter, reason in needs:
        open_sided = isinstance(keys, LimitKeys) and not keys.is_zonotope
        if open_sided and not is_bounded(as_limits(keys.limits(), name, sizes[letter])):
            raise InputError(f"{at}.{name} must be bounded on every side, as {reason}")
    if any(each.enlarge for each in controllers) and not scenario.measured.is_zonotope:
        raise InputError(
            f"{at}.states must be a zonotope or a whole box, as a controller has enlarge"
        )


def check_runnable(scenario: Scenario, at: str) -> None:
    """Refuse a solver, a log or code that this machine lacks, before any job needs it."""
    for key, source in scenario.sources().items():
        with naming(f"{at}.{key}"):
            Source.parse(source).file()
    named = {f"controllers.{name}": each.solver for name, each in scenario.controllers.items()}
    for path, solver in {"gain": scenario.gain.solver, **named}.items():
        if solver not in _OWN_SOLVERS:
            from tzddpc.maths.convex import resolve_solver

            with naming(f"{at}.{path}.solver"):
                resolve_solver(solver)
    if logs := scenario.logs:
        for key, file in [
            *(("files", each) for each in logs.files),
            ("validation", logs.validation),
        ]:
            if file is not None and file not in EXAMPLE_LOGS and not Path(file).is_file():
                raise InputError(
                    f"{at}.logs.{key}: there is no file {file!r}; paths start from {Path.cwd()}"
                )
