"""The top-level keys of a config, with their defaults. docs/config.md describes each."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from tzddpc.pipeline.config.fields import Count, Distinct, Index, Name, Positive, Section, Sorted
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.config.styles import check_style

FORMAT_VERSION = 1


class Study(Section):
    title: str | None = None
    scenario: Name
    seeds: Annotated[Count, Field(le=1_000_000)] = 20
    batch: Count = 50
    starts: Annotated[Index, Field(le=10_000)] = 0
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    options: Annotated[dict[Name, dict[str, Any]], Field(max_length=10)] = Field(
        default_factory=dict
    )
    controllers: dict[Name, Any] | None = None
    reference: Name | None = None


class Comparison(Section):
    title: str = "The comparison with the field"
    studies: Annotated[list[Name], Distinct] = []


class Profile(Section):
    scenario: Name = "double_integrator_table"
    horizons: Annotated[list[Count], Distinct, Sorted] = list(range(1, 11))
    k0: Annotated[list[Count], Distinct, Sorted] = [1, 2]
    formulations: Annotated[
        list[Literal["compact", "explicit"]], Distinct, Sorted, Field(min_length=1)
    ] = ["compact", "explicit"]
    controllers: Annotated[list[Name], Distinct] = []
    seconds: Positive = 3.0
    memory_mb: Positive = 2000.0
    repeats: Count | None = None
    alone: bool = False
    speed_steps: Index = 200


class Export(Section):
    scenario: Name
    controller: Name


class Plots(Section):
    style: Annotated[str, AfterValidator(check_style)] = "ticks"
    palette: Literal["colorblind", "deep", "muted", "bright", "dark", "pastel"] | None = None
    width: Annotated[Positive, Field(ge=2, le=20)] = 8.0
    font_scale: Annotated[Positive, Field(ge=0.5, le=2)] = 1.0
    also: Annotated[list[Literal["pdf", "png"]], Distinct, Sorted] = []


class Config(Section):
    format_version: Count = FORMAT_VERSION
    defaults: bool = True
    title: str = "Tube-based zonotopic data-driven predictive control"
    run: Annotated[list[Name], Distinct]
    run_studies: Annotated[list[Name], Distinct] | None = None
    scenarios: dict[Name, Scenario]
    studies: dict[Name, Study] = Field(default_factory=dict)
    comparison: Comparison = Comparison()
    export: dict[str, Export] = Field(default_factory=dict)
    profile: Profile = Profile()
    plots: Plots = Plots()
