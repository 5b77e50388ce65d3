"""The keys of a scenario with outputs, and their checks. docs/config.md describes each."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from tzddpc.errors import InputError
from tzddpc.maths.arrays import as_array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.limits import as_limits, is_bounded
from tzddpc.maths.tube.system import as_rate
from tzddpc.pipeline.config.fields import (
    Count,
    Index,
    Matrix,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    Texts,
    Upper,
    Vector,
)
from tzddpc.pipeline.config.scenario import ColumnKeys, CostKeys, LimitKeys, PlantKeys, SetKeys
from tzddpc.pipeline.config.shapes import lookup, naming

_Margin = Annotated[Positive, Field(ge=1)]


class OutputPlantKeys(PlantKeys):
    C: Matrix | None = None
    D: Matrix | None = None
    delay: Index | list[Index] = 0

    def given(self) -> set[str]:
        """Return the keys that say which form the plant has."""
        return super().given() - {"delay"} - ({"C", "D"} if self.A else set())

    def plant(self) -> Plant:
        """Return the plant in discrete time, with its outputs and its dead time."""
        states, C, D = super().plant(), self.C, self.D
        if self.A is None:
            realised = Plant.from_transfer_function(self.numerator or (), self.denominator or ())
            C, D = realised.C.tolist(), realised.D.tolist()
        return Plant(states.A, states.B, states.offset, states.E, C, D).delayed(self.delay)


class OutputLogKeys(ColumnKeys):
    files: Texts
    validation: str | None = None
    outputs: Texts
    every: Count | None = None
    noise: list[Positive] | None = None
    margin: _Margin | None = None


class ExperimentKeys(Section):
    samples: Annotated[Count, Field(le=2_000_000)] = 1000
    hold: Count = 10
    inputs: SetKeys | None = None


class IdentifyKeys(Section):
    every: Count | None = None
    delay: Index | list[Index] | None = None
    pole: Annotated[NonNegative, Field(lt=1)] | None = None
    input_terms: Count | None = None
    output_terms: Index | None = None
    modes: list[Annotated[list[Number], Field(min_length=2, max_length=2)]] | None = None
    cold_start: bool | None = None
    drift: bool | None = None
    K: Matrix | None = None
    noise: list[Positive] | None = None
    margin: _Margin | None = None


class OutputSimulationKeys(Section):
    steps: Annotated[Count, Field(le=1_000_000)] = 100
    references: dict[Index, Vector] = Field(default_factory=dict)
    d: dict[Index, Vector] = Field(default_factory=dict)
    load: dict[Index, Vector] = Field(default_factory=dict)
    plants: Count = 5


class OutputControllerKeys(Section):
    horizon: Count | None = None
    solver: str | None = None
    deadline: Positive | None = None
    offset_free: bool = True
    recover: bool = False


class OutputNameKeys(Section):
    outputs: Texts | None = None
    inputs: Texts | None = None
    disturbances: Texts | None = None


class OutputScenario(Section):
    title: str | None = None
    seed: Index = 0
    logs: OutputLogKeys | None = None
    plant: OutputPlantKeys | None = None
    sensor_noise: list[NonNegative] | None = None
    noise: SetKeys | None = None
    data: ExperimentKeys | None = None
    names: OutputNameKeys | None = None
    model: IdentifyKeys = IdentifyKeys()
    outputs: LimitKeys
    inputs: LimitKeys
    rate: Upper | None = None
    disturbances: LimitKeys | None = None
    load: LimitKeys | None = None
    load_rate: Upper | None = None
    disturbance_rate: Upper | None = None
    allow_missing: bool = False
    cost: CostKeys = CostKeys()
    u0: Vector | None = None
    horizon: Count | None = None
    simulation: OutputSimulationKeys = OutputSimulationKeys()
    controllers: Annotated[dict[Name, OutputControllerKeys], Field(min_length=1)] = {
        "tzddpc": OutputControllerKeys()
    }

    @model_validator(mode="after")
    def _one_source(self) -> "OutputScenario":
        if self.logs is None and self.plant is None:
            raise ValueError("give logs to read data, or plant to generate them")
        simulated = {"plant", "sensor_noise", "noise", "data"}
        if self.logs and (clash := self.given() & simulated):
            raise ValueError(f"logs cannot go with {', '.join(sorted(clash))}: leave those out")
        if self.logs and (twice := self.logs.given() & self.model.given()):
            raise ValueError(f"{', '.join(sorted(twice))} is under both logs and model: keep one")
        return self


class OutputScenarios(Section):
    scenarios: dict[Name, OutputScenario]


def has_outputs(keys: Any) -> bool:
    """Say whether a scenario's raw keys are those of one with outputs."""
    return isinstance(keys, Mapping) and any(
        lookup(dict(keys), path) is not None for path in ("outputs", "logs.outputs")
    )


def check_outputs(scenario: OutputScenario, at: str) -> None:
    """Raise an `InputError` that names the first key of the wrong shape."""
    if logs := scenario.logs:
        p, m, q = len(logs.outputs), len(logs.inputs), len(logs.disturbances or ())
    else:
        p, m, q = _check_plant(scenario, at)
    if bool(q) != (scenario.disturbances is not None):
        source = "logs.disturbances" if logs else "plant.E"
        raise InputError(f"{at}.disturbances, their range, and {source} go together: give both")
    run, keys = scenario.simulation, scenario.model_dump(mode="json")
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("sensor_noise", "logs.noise", "model.noise", "cost.reference"), (p,)),
        **{"cost.Q": (p, p), "cost.R": (m, m), "cost.rate": (m, m), "u0": (m,)},
        **{f"simulation.references.{t}": (p,) for t in run.references},
        **{f"simulation.d.{t}": (q,) for t in run.d},
        **{f"simulation.load.{t}": (p,) for t in run.load},
        **({"model.delay": (m + q,)} if isinstance(scenario.model.delay, list) else {}),
    }
    for path, shape in shapes.items():
        if (value := lookup(keys, path)) is not None:
            as_array(value, f"{at}.{path}", *shape)
            if len(shape) == 2:
                with naming(f"{at}.{path}"):
                    Cost(value)
    for name, size in (("outputs", p), ("inputs", m), ("disturbances", q)):
        if (names := lookup(keys, f"names.{name}")) and len(names) != size:
            raise InputError(f"{at}.names.{name} must have {size} names, but has {len(names)}")
        if (limits := getattr(scenario, name)) is None:
            continue
        with naming(f"{at}.{name}"):
            bounded = is_bounded(as_limits(limits.limits(), name, size))
        drawn = name == "inputs" and not logs and not lookup(keys, "data.inputs")
        if not bounded and (drawn or name == "disturbances"):
            reason = "data.inputs is not given" if drawn else "the tube covers their whole range"
            raise InputError(f"{at}.{name} must be bounded on every side, as {reason}")
    with naming(f"{at}.rate"):
        as_rate(scenario.rate, m)
    if run.d and 0 not in run.d:
        raise InputError(f"{at}.simulation.d must give the value at step 0")


def _check_plant(scenario: OutputScenario, at: str) -> tuple[int, int, int]:
    """Return the numbers of outputs, inputs and measured disturbances."""
    assert scenario.plant is not None
    with naming(f"{at}.plant"):
        plant, own = scenario.plant.plant(), len(PlantKeys.plant(scenario.plant).A)
    m = plant.B.shape[1]
    sets = (
        ("noise", scenario.noise, own),
        ("data.inputs", scenario.data and scenario.data.inputs, m),
    )
    for name, keys, size in sets:
        if isinstance(keys, SetKeys):
            with naming(f"{at}.{name}"):
                as_array(keys.zonotope().center, "its centre", size)
    return len(plant.C), m, plant.E.shape[1]
