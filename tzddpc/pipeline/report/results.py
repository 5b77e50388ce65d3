"""Everything that the report is written from."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from tzddpc.files.storage import netcdf
from tzddpc.files.storage.outputs import has_outputs, unpack_outputs
from tzddpc.maths.identify.model import OutputModel
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.report.field import Field
from tzddpc.pipeline.report.names import Names, signal_names
from tzddpc.pipeline.settings import ReportSettings

TEMPLATES = workflow_root() / "reports"


@dataclass(frozen=True)
class ScenarioResults:
    """A scenario's keys and result files."""

    name: str
    keys: Mapping[str, Any]
    data: xr.Dataset
    model: xr.Dataset
    simulations: Mapping[str, xr.Dataset]

    @property
    def title(self) -> str:
        """The configured title, or else the name."""
        return str(self.keys.get("title", self.name))

    @property
    def has_runs(self) -> bool:
        """Whether any controller could be built, so that there is something to draw."""
        return any("u" in run for run in self.simulations.values())

    @cached_property
    def names(self) -> Names:
        """The names of its signals."""
        return signal_names(self.model, self.keys["names"])

    @cached_property
    def identified(self) -> OutputModel | None:
        """The model, if it is of outputs."""
        return unpack_outputs(self.model) if has_outputs(self.model) else None


@dataclass(frozen=True)
class Results:
    """The workflow's results, and the paper's figures to compare them with."""

    settings: ReportSettings
    scenarios: list[ScenarioResults]
    studies: Mapping[str, xr.Dataset]
    profile: xr.Dataset | None
    speed: xr.Dataset | None
    figures: Mapping[str, str]
    published: Mapping[str, Any]
    gains: Mapping[str, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def load(cls, settings: ReportSettings, paths: Mapping[str, list[str]]) -> Results:
        """Read the inputs of the report's rule. Figures become data URLs."""

        def read(name: str) -> list[xr.Dataset]:
            return [netcdf.read(path) for path in paths.get(name, [])]

        config = settings.config
        simulations = iter(read("simulations"))
        scenarios = []
        for name, data, model in zip(config["run"], read("data"), read("model"), strict=True):
            keys = config["scenarios"][name]
            runs = {each: next(simulations) for each in sorted(keys["controllers"])}
            scenarios.append(ScenarioResults(name, keys, data, model, runs))
        return cls(
            settings=settings,
            scenarios=scenarios,
            studies={Path(path).stem: netcdf.read(path) for path in paths.get("studies", [])},
            profile=next(iter(read("profile")), None),
            speed=next(iter(read("speed")), None),
            figures={_figure_name(path): _data_url(path) for path in paths.get("figures", [])},
            published=yaml.safe_load((TEMPLATES / "published.yaml").read_text(encoding="utf-8")),
            gains={
                Path(path).parent.name: netcdf.read(path) for path in paths.get("verification", [])
            },
        )

    def compared(self) -> Field:
        """Return the studies of the comparison."""
        names = self.settings.compared
        titles = self.settings.studies
        return Field([titles[name] for name in names], [self.studies[name] for name in names])

    def study_names(self, study: str) -> Names:
        """Return the names of the signals in a study."""
        names = self.settings.study_names[study]
        return names.states or names.outputs or (), names.inputs or (), names.disturbances or ()

    def runs(self, study: str, controller: str) -> xr.Dataset | None:
        """Return one controller's seeds at the first point of a study, if that was run."""
        if study not in self.studies or controller not in self.studies[study]["controller"]:
            return None
        return self.studies[study].isel(point=0).sel(controller=controller)


def _figure_name(path: str) -> str:
    return path.rpartition("results/figures/")[2].removesuffix(".svg")


def _data_url(path: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(Path(path).read_bytes()).decode()
