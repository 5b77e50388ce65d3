"""The keys of one scenario, with their defaults. docs/config.md describes each."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from tzddpc.maths.data.plant import Plant
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.config.fields import (
    Count,
    Index,
    Lower,
    Matrix,
    Name,
    NonNegative,
    Positive,
    Probability,
    Section,
    Texts,
    Upper,
    Vector,
)

EXAMPLE_LOGS = ("results/example_logs/run1.csv", "results/example_logs/run2.csv")
"""The logs that the workflow writes itself, so they need not exist beforehand."""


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
    numerator: Vector | None = None
    denominator: Vector | None = None
    continuous: bool = False
    step: Positive | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "PlantKeys":
        given = self.given() - {"continuous", "step", "E"}
        if given - {"offset"} != {"A", "B"} and given != {"numerator", "denominator"}:
            raise ValueError(
                "give either A and B, with an optional offset, or numerator and denominator"
            )
        if self.continuous != (self.step is not None):
            raise ValueError("continuous: true and step, the sampling time in seconds, go together")
        return self

    def plant(self) -> Plant:
        """Return the plant in discrete time."""
        A, B = self.A, self.B
        if A is None or B is None:
            realised = Plant.from_transfer_function(self.numerator or (), self.denominator or ())
            A, B = realised.A.tolist(), realised.B.tolist()
        if self.step is not None:
            return Plant.from_continuous(A, B, self.step, self.offset, self.E)
        return Plant(A, B, self.offset, self.E)


class ColumnKeys(Section):
    """The options of `read_log` that are the same for states and for outputs."""

    inputs: Texts
    disturbances: Texts | None = None
    time: str | None = None
    step: Positive | None = None
    max_hold: Positive | None = None
    tag_column: Texts | None = None
    value_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    time_unit: str | None = None


class ReadingKeys(ColumnKeys):
    states: Texts
    every: Count = 1


class LogKeys(ReadingKeys):
    files: Texts
    noise: list[NonNegative] | None = None
    margin: Annotated[Positive, Field(ge=1)] = 1.2
    validation: str | None = None


class DataKeys(Section):
    samples: Annotated[Count, Field(le=2_000_000)] = 100
    inputs: Literal["normal", "uniform"] = "normal"
    sampling: Literal["vertices", "uniform"] = "vertices"
    x0: Vector | None = None


class ModelKeys(Section):
    method: Literal["box", "unreduced", "consistent", "known"] = "box"
    offset: bool = False


class GainKeys(Section):
    method: Literal[
        "auto", "smallest_tube", "lqr", "given", "vertex_lmi", "sampled_lmi", "convex_concave"
    ] = "auto"
    K: Matrix | None = None
    Q: Matrix | None = None
    R: Matrix | None = None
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
    Q: Matrix | None = None
    R: Matrix | None = None
    input_l1: NonNegative = 0.0
    reference: Vector | None = None
    rate: Matrix | None = None


class ManualKeys(Section):
    start: Index
    steps: Annotated[Count, Field(le=1_000_000)]
    u: Vector


class SimulationKeys(Section):
    steps: Annotated[Count, Field(le=1_000_000)] = 50
    sampling: Literal["vertices", "uniform", "adversarial"] = "vertices"
    noise: SetKeys | None = None
    references: dict[Index, Vector] = Field(default_factory=dict)
    anticipate: bool = False
    d: dict[Index, Vector] = Field(default_factory=dict)
    manual: list[ManualKeys] = Field(default_factory=list)
    solver_failures: Annotated[NonNegative, Field(lt=1)] = 0.0
    plants: Count = 5


class NominalKeys(Section):
    A: Matrix
    B: Matrix


class ControllerKeys(Section):
    method: Literal["tzddpc", "zpc"] = "tzddpc"
    horizon: Count | None = None
    indexing: Literal["standard", "paper"] = "standard"
    k0: Count | None = None
    formulation: Literal["compact", "explicit"] = "compact"
    terminal: bool = False
    solver: str | None = None
    nominal: NominalKeys | None = None
    deadline: Positive | None = None
    offset_free: bool = False
    recover: bool = False
    enlarge: bool = False

    @model_validator(mode="after")
    def _options_fit(self) -> "ControllerKeys":
        if self.method == "zpc" and (
            self.k0 or self.nominal or self.deadline or self.indexing == "paper"
        ):
            raise ValueError("zpc takes no k0, nominal, deadline or paper indexing")
        if self.deadline and not self.terminal:
            raise ValueError("deadline needs terminal: true")
        return self


class NameKeys(Section):
    states: Texts | None = None
    inputs: Texts | None = None
    disturbances: Texts | None = None


class Scenario(Section):
    title: str | None = None
    seed: Index = 0
    plant: PlantKeys | None = None
    noise: SetKeys | None = None
    logs: LogKeys | None = None
    data: DataKeys = DataKeys()
    model: ModelKeys = ModelKeys()
    gain: GainKeys = GainKeys()
    states: LimitKeys
    inputs: LimitKeys
    rate: Upper | None = None
    disturbances: LimitKeys | None = None
    names: NameKeys = NameKeys()
    cost: CostKeys = CostKeys()
    x0: Vector | None = None
    u0: Vector | None = None
    horizon: Count = 5
    simulation: SimulationKeys = SimulationKeys()
    controllers: Annotated[dict[Name, ControllerKeys], Field(min_length=1)] = {
        "tzddpc": ControllerKeys()
    }

    @model_validator(mode="after")
    def _one_source(self) -> "Scenario":
        if self.logs is None and (self.plant is None or self.noise is None):
            raise ValueError("give plant and noise to generate data, or logs to read them")
        if self.logs and (clash := self.model_fields_set & {"plant", "noise", "data", "model"}):
            raise ValueError(
                f"logs cannot go with {', '.join(sorted(clash))}: logs are learnt with the "
                "consistent set and an offset, and their noise bound is logs.noise"
            )
        return self
