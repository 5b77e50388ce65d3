"""The keys of one scenario, with their defaults. docs/config.md describes each.

A key is declared here alone. Its `Key` has it checked, its class decides which stage is told of it,
and a key of `LoopKeys` or `ControllerKeys` is passed to a controller that has such an argument.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.config.fields import (
    OUTPUTS,
    STATES,
    Code,
    Count,
    Index,
    Key,
    Lower,
    Margin,
    Matrix,
    Name,
    NonNegative,
    Number,
    Plain,
    Positive,
    Probability,
    Section,
    SetPoint,
    Texts,
    Upper,
    Vector,
)
from tzddpc.pipeline.config.layers import assign, lookup, merge, prune
from tzddpc.pipeline.config.methods import COMMON_KEYS, Method, method_of
from tzddpc.pipeline.config.variables import TAKEN

EXAMPLE_LOGS = ("results/example_logs/run1.csv", "results/example_logs/run2.csv")
"""The logs that the workflow writes itself, so they need not exist beforehand."""

_MOST_CANDIDATES = 1000


class SetKeys(Section):
    center: Vector | None = None
    generators: Matrix | None = None
    lower: Vector | None = None
    upper: Vector | None = None
    scale: NonNegative = 1.0

    @model_validator(mode="after")
    def _one_form(self) -> "SetKeys":
        given = self.given() - {"scale"}
        if given not in ({"generators"}, {"center", "generators"}, {"lower", "upper"}):
            raise ValueError("give either generators, with an optional center, or lower and upper")
        return self

    def zonotope(self) -> Zonotope:
        """Return the set."""
        if self.generators is None:
            return Zonotope.from_bounds(self.lower or (), self.upper or ()).enlarge(self.scale)
        center = self.center or np.zeros(len(self.generators))
        return Zonotope(center, self.generators).enlarge(self.scale)


class LimitKeys(Section):
    center: Vector | None = None
    generators: Matrix | None = None
    lower: Lower | None = None
    upper: Upper | None = None
    matrix: Matrix | None = None
    scale: NonNegative = 1.0

    @model_validator(mode="after")
    def _one_form(self) -> "LimitKeys":
        given = self.given() - {"scale"}
        rows = given & {"lower", "upper"} and given <= {"lower", "upper", "matrix"}
        if not rows and given not in ({"generators"}, {"center", "generators"}):
            raise ValueError(
                "give either generators, with an optional center, or lower and upper, with an "
                "optional matrix"
            )
        if self.scale != 1 and not self.is_zonotope:
            raise ValueError(
                "scale needs a zonotope, or a box with all its bounds: move the bounds"
            )
        return self

    @property
    def is_zonotope(self) -> bool:
        """Whether the set is a zonotope, or a box with all its bounds."""
        bounds = [*(self.lower or [None]), *(self.upper or [None])]
        return self.generators is not None or (self.matrix is None and None not in bounds)

    def limits(self) -> Zonotope | Limits:
        """Return the set."""
        if self.is_zonotope:
            return SetKeys(**self.model_dump(exclude={"matrix"})).zonotope()
        return Limits(self.lower, self.upper, self.matrix)


class PlantKeys(Section):
    A: Matrix | None = None
    B: Matrix | None = None
    offset: Vector | None = None
    E: Matrix | None = None
    C: Annotated[Matrix | None, Key(only=OUTPUTS)] = None
    D: Annotated[Matrix | None, Key(only=OUTPUTS)] = None
    delay: Annotated[Index | list[Index], Key(only=OUTPUTS)] = 0
    numerator: Vector | None = None
    denominator: Vector | None = None
    continuous: bool = False
    step: Positive | None = None
    source: Code | None = None
    options: dict[str, Plain] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "PlantKeys":
        if self.source is not None:
            matrices = self.given() - {"source", "options", "step", "continuous", "delay"}
            if matrices or self.continuous or self.delay:
                raise ValueError("source goes with options and step alone")
            return self
        if self.options is not None:
            raise ValueError('options are for a plant with a source, such as "tank.py:Tank"')
        given = self.given() - {"continuous", "step", "E", "delay"}
        if given - {"offset", "C", "D"} != {"A", "B"} and given != {"numerator", "denominator"}:
            raise ValueError(
                "give either A and B, with an optional offset, or numerator and denominator, or "
                "the source of a plant of your own"
            )
        if self.continuous != (self.step is not None):
            raise ValueError("continuous: true and step, the sampling time in seconds, go together")
        return self

    def written(self) -> Plant:
        """Return the matrices before any sampling or dead time."""
        if self.A is not None and self.B is not None:
            return Plant(self.A, self.B, self.offset, self.E, self.C, self.D)
        own = Plant.from_transfer_function(self.numerator or (), self.denominator or ())
        return Plant(own.A, own.B, None, self.E, own.C, own.D)

    def plant(self) -> Plant:
        """Return the plant in discrete time. Its dead time adds states after its own."""
        plant = self.written()
        if self.step is not None:
            parts = plant.offset, plant.E, plant.C, plant.D
            plant = Plant.from_continuous(plant.A, plant.B, self.step, *parts)
        return plant.delayed(self.delay) if self.delay else plant

    def on_state(self, noise: SetKeys | None) -> Zonotope | None:
        """Return the noise on the plant's own states, and none on inputs that wait out a delay."""
        if self.source:  # its noise is its own
            return None
        if noise is None or not self.delay:
            return noise.zonotope() if noise else None
        return np.eye(len(self.plant().A), noise.zonotope().dim) @ noise.zonotope()

    def on_all_states(self, values: list[float] | None) -> list[float] | None:
        """Return a figure for each of the plant's own states, and zero for those of a delay."""
        if values is None or not self.delay:
            return values
        return values + [0.0] * (len(self.plant().A) - len(values))


class ReadingKeys(Section):
    """The options of `read_log`."""

    states: Annotated[Texts | None, Key(only=STATES)] = None
    outputs: Annotated[Texts | None, Key(only=OUTPUTS)] = None
    inputs: Texts
    disturbances: Texts | None = None
    time: str | None = None
    every: Count | None = None
    step: Positive | None = None
    max_hold: Positive | None = None
    interpolate: bool | Texts | None = None
    stamps: Literal["start", "end"] | None = None
    tag_column: Texts | None = None
    value_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    time_unit: str | None = None


class LogKeys(ReadingKeys):
    files: Texts
    noise: Annotated[list[NonNegative] | None, Key("n")] = None
    margin: Margin | None = None
    validation: str | None = None


class DataKeys(Section):
    samples: Annotated[Count, Field(le=2_000_000)] = 100
    inputs: Annotated[Literal["normal", "uniform"] | LimitKeys, Key("m")] = "normal"
    sampling: Annotated[Literal["vertices", "uniform"], Key(only=STATES)] = "vertices"
    x0: Annotated[Vector | None, Key("n", STATES)] = None
    hold: Annotated[Count | tuple[Count, Count], Key(only=OUTPUTS)] = 10


_Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class ModelKeys(Section):
    method: Annotated[str, Key(only=STATES)] = "box"
    offset: Annotated[bool, Key(only=STATES)] = False
    every: Annotated[Count | None, Key(only=OUTPUTS)] = None
    delay: Annotated[Index | list[Index] | None, Key("v", OUTPUTS)] = None
    pole: Annotated[Annotated[NonNegative, Field(lt=1)] | None, Key(only=OUTPUTS)] = None
    input_terms: Annotated[Count | None, Key(only=OUTPUTS)] = None
    output_terms: Annotated[Index | None, Key(only=OUTPUTS)] = None
    modes: Annotated[list[_Pair] | None, Key(only=OUTPUTS)] = None
    cold_start: Annotated[bool | None, Key(only=OUTPUTS)] = None
    drift: Annotated[bool | None, Key(only=OUTPUTS)] = None
    following: Annotated[NonNegative | None, Key(only=OUTPUTS)] = None
    K: Annotated[Matrix | None, Key(only=OUTPUTS)] = None
    noise: Annotated[list[NonNegative] | None, Key("n", OUTPUTS)] = None
    margin: Annotated[Margin | None, Key(only=OUTPUTS)] = None


class GainKeys(Section):
    method: Literal[
        "auto", "smallest_tube", "lqr", "given", "vertex_lmi", "sampled_lmi", "convex_concave"
    ] = "auto"
    K: Annotated[Matrix | None, Key("mn")] = None
    Q: Annotated[Matrix | None, Key("nn")] = None
    R: Annotated[Matrix | None, Key("mm")] = None
    epsilon: Probability = 1e-2
    delta: Probability = 1e-5
    solver: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _keys_imply_the_method(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not keys.keys() & {"K", "Q", "R"}:
            return keys
        return {"method": "given" if "K" in keys else "lqr", **keys}

    @model_validator(mode="after")
    def _given_needs_k(self) -> "GainKeys":
        if self.method == "given" and self.K is None:
            raise ValueError("method: given needs K")
        return self


class CostKeys(Section):
    Q: Annotated[Matrix | None, Key("nn")] = None
    R: Annotated[Matrix | None, Key("mm")] = None
    input_l1: NonNegative = 0.0
    reference: Annotated[SetPoint | None, Key("n")] = None
    rate: Annotated[Matrix | None, Key("mm")] = None


class ManualKeys(Section):
    start: Index
    steps: Annotated[Count, Field(le=1_000_000)]
    u: Annotated[Vector, Key("m")]


_Sampling = Literal["vertices", "uniform", "adversarial"]


class SimulationKeys(Section):
    steps: Annotated[Count, Field(le=1_000_000)] = 50
    references: Annotated[dict[Index, SetPoint], Key("n")] = {}
    d: Annotated[dict[Index, Vector], Key("q")] = {}
    plants: Count = 5
    every: Annotated[Count | None, Key(only=OUTPUTS)] = None
    sampling: Annotated[_Sampling, Key(only=STATES)] = "vertices"
    noise: Annotated[SetKeys | None, Key("n", STATES)] = None
    anticipate: Annotated[bool, Key(only=STATES)] = False
    manual: Annotated[list[ManualKeys], Key(only=STATES)] = []
    solver_failures: Annotated[NonNegative, Field(lt=1), Key(only=STATES)] = 0.0
    load: Annotated[dict[Index, Vector], Key("n", OUTPUTS)] = {}
    input_load: Annotated[dict[Index, Vector], Key("m", OUTPUTS)] = {}
    soft: Annotated[dict[Index, LimitKeys], Key("n", OUTPUTS)] = {}
    price: Annotated[dict[Index, Vector], Key("m", OUTPUTS)] = {}


class NominalKeys(Section):
    A: Annotated[Matrix, Key("nn")]
    B: Annotated[Matrix, Key("nm")]


class ControllerKeys(Section):
    method: str = "tzddpc"
    options: dict[str, Plain] | None = None
    tune: dict[str, Annotated[list[Plain], Field(min_length=1)]] | None = None
    tune_by: Annotated[list[str], Field(min_length=1)] | None = None
    horizon: Count | None = None
    solver: str | None = None
    deadline: Positive | None = None
    offset_free: bool | None = None
    recover: bool = False
    indexing: Annotated[Literal["standard", "paper"], Key(only=STATES)] = "standard"
    k0: Annotated[Count | None, Key(only=STATES)] = None
    formulation: Annotated[Literal["compact", "explicit"], Key(only=STATES)] = "compact"
    terminal: Annotated[bool, Key(only=STATES)] = False
    nominal: Annotated[NominalKeys | None, Key(only=STATES)] = None
    enlarge: Annotated[bool, Key(only=STATES)] = False
    load: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    load_rate: Annotated[Upper | None, Key("n", OUTPUTS)] = None
    outputs: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    soft: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    price: Annotated[Vector | None, Key("m", OUTPUTS)] = None

    @field_validator("method")
    @classmethod
    def _is_known(cls, name: str) -> str:
        method_of(name)
        return name

    @model_validator(mode="after")
    def _keys_fit(self) -> "ControllerKeys":
        fields = type(self).model_fields
        taken = self.record.keys or fields.keys() - {"options"}
        unusual = [name for name, value in self if value != fields[name].default]
        if extra := [name for name in unusual if name not in (*COMMON_KEYS, *taken)]:
            hint = "; its own values go under options" if "options" in taken else ""
            raise ValueError(f"{self.method} takes no {' or '.join(extra)}{hint}")
        if math.prod(map(len, (self.tune or {}).values())) > _MOST_CANDIDATES:
            raise ValueError(f"tune has more than {_MOST_CANDIDATES:,} combinations: give fewer")
        for path in self.tune or ():
            if path.split(".")[0] not in fields.keys() - {"method", "tune", "tune_by"}:
                raise ValueError(f"tune: {path} is no key to tune; did you mean options.{path}?")
        return self

    @property
    def record(self) -> Method:
        """What its method needs and offers."""
        return method_of(self.method)

    def choosing(self, values: Mapping[str, Any]) -> "ControllerKeys":
        """Return the keys with these values, by their paths, in place of the grid to `tune` on."""
        keys = self.model_dump(exclude_unset=True, exclude_none=True, exclude={"tune", "tune_by"})
        for path, value in values.items():
            keys = assign(keys, path, value)
        return ControllerKeys.model_validate(prune(keys))


class NameKeys(Section):
    states: Annotated[Texts | None, Key("n", STATES)] = None
    outputs: Annotated[Texts | None, Key("n", OUTPUTS)] = None
    inputs: Annotated[Texts | None, Key("m")] = None
    disturbances: Annotated[Texts | None, Key("q")] = None


class ProblemKeys(Section):
    """What is to be controlled. The profile is told of these alone."""

    plant: PlantKeys | None = None
    states: Annotated[LimitKeys | None, Key("n", STATES)] = None
    outputs: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    inputs: Annotated[LimitKeys, Key("m")]
    cost: CostKeys = CostKeys()
    x0: Annotated[Vector | None, Key("n", STATES)] = None

    @property
    def kind(self) -> str:
        """What is measured."""
        return OUTPUTS if self.outputs else STATES

    @property
    def measured(self) -> LimitKeys:
        """The limits of the states, or of the outputs."""
        limits = self.outputs or self.states
        assert limits is not None
        return limits


class LoopKeys(ProblemKeys):
    """What a controller and its closed loops are told of."""

    noise: Annotated[SetKeys | None, Key("s")] = None
    noise_std: Annotated[list[NonNegative] | None, Key("s")] = None
    sensor_noise: Annotated[list[NonNegative] | None, Key("n")] = None
    sensor_std: Annotated[list[NonNegative] | None, Key("n")] = None
    rate: Annotated[Upper | None, Key("m")] = None
    disturbances: Annotated[LimitKeys | None, Key("q")] = None
    disturbance_rate: Annotated[Upper | None, Key("q", OUTPUTS)] = None
    load: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    load_rate: Annotated[Upper | None, Key("n", OUTPUTS)] = None
    input_load: Annotated[LimitKeys | None, Key("m", OUTPUTS)] = None
    input_load_rate: Annotated[Upper | None, Key("m", OUTPUTS)] = None
    soft: Annotated[LimitKeys | None, Key("n", OUTPUTS)] = None
    price: Annotated[Vector | None, Key("m", OUTPUTS)] = None
    allow_missing: Annotated[bool, Key(only=OUTPUTS)] = False
    u0: Annotated[Vector | None, Key("m")] = None
    simulation: SimulationKeys = SimulationKeys()
    metrics: dict[str, Code] = {}

    @field_validator("metrics")
    @classmethod
    def _names_are_free(cls, metrics: dict[str, str]) -> dict[str, str]:
        for name in metrics:
            if not (name.isascii() and name.isidentifier()) or name.startswith(("_", "sweep_")):
                raise ValueError(f"{name!r} becomes a variable: use letters, digits and _")
            if name in TAKEN:
                raise ValueError(f"results have a variable {name!r} already: choose another name")
        return metrics


class TuningKeys(Section):
    seeds: Annotated[Count, Field(le=1000)] = 3
    by: Texts = ["loss"]


class Scenario(LoopKeys):
    title: str | None = None
    seed: Index = 0
    logs: LogKeys | None = None
    data: DataKeys = DataKeys()
    model: ModelKeys = ModelKeys()
    gain: Annotated[GainKeys, Key(only=STATES)] = GainKeys()
    names: NameKeys = NameKeys()
    tuning: TuningKeys = TuningKeys()
    horizon: Count | None = 5
    controllers: Annotated[dict[Name, ControllerKeys], Field(min_length=1)] = {
        "tzddpc": ControllerKeys()
    }

    @model_validator(mode="before")
    @classmethod
    def _defaults_with_outputs(cls, keys: Any) -> Any:
        if lookup(keys, "outputs") is None:
            return keys
        experiment = {} if "logs" in keys else {"data": {"samples": 1000, "inputs": "uniform"}}
        return merge({"horizon": None, "simulation": {"steps": 100}, **experiment}, keys)

    def sources(self) -> dict[str, str]:
        """Return the code that its keys name, by their paths."""
        plant = {"plant.source": self.plant.source} if self.plant and self.plant.source else {}
        metrics = {f"metrics.{name}": source for name, source in self.metrics.items()}
        methods = {
            f"controllers.{name}.method": each.record.source
            for name, each in self.controllers.items()
            if each.record.is_own
        }
        return plant | metrics | methods

    def used(self) -> dict[str, Any]:
        """Return the keys that apply to this scenario, as JSON holds them."""
        unused = {"data", *([] if self.outputs else ["model"])} if self.logs else set()
        keys = self.model_dump(mode="json", exclude_none=True, exclude=unused)
        for (*parents, name), key, *_ in self.entries():
            if key.only not in ("", self.kind):
                section = lookup(keys, ".".join(map(str, parents))) if parents else keys
                (section or {}).pop(str(name), None)
        return keys
