"""Everything that the report is written from."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from tzddpc.files.storage import netcdf
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.report.names import Names, signal_names
from tzddpc.pipeline.report.outputs import OutputResults
from tzddpc.pipeline.report.scenario import ScenarioFiles
from tzddpc.pipeline.stages.settings import ReportSettings

TEMPLATES = workflow_root() / "reports"


@dataclass(frozen=True)
class ScenarioResults(ScenarioFiles):
    """The files of one scenario with a measured state."""

    verification: xr.Dataset

    @property
    def names(self) -> Names:
        """The names of its signals."""
        return signal_names(self.model, self.keys["names"])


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
    outputs: Sequence[OutputResults] = ()

    @classmethod
    def load(cls, settings: ReportSettings, paths: Mapping[str, list[str]]) -> Results:
        """Read the inputs of the report's rule. Figures become data URLs."""

        def read(name: str) -> list[xr.Dataset]:
            return [netcdf.read(path) for path in paths.get(name, [])]

        config, simulations = settings.config, iter(read("simulations"))
        verifications, scenarios, outputs = iter(read("verification")), [], []
        for name, data, model in zip(config["run"], read("data"), read("model"), strict=True):
            keys = config["scenarios"][name]
            runs = {each: next(simulations) for each in settings.controllers[name]}
            if "outputs" in keys:
                outputs.append(OutputResults(name, keys, data, model, runs))
            else:
                scenarios.append(
                    ScenarioResults(name, keys, data, model, runs, next(verifications))
                )
        figures = {
            path.rpartition("results/figures/")[2].removesuffix(
                ".svg"
            ): "data:image/svg+xml;base64," + base64.b64encode(Path(path).read_bytes()).decode()
            for path in paths.get("figures", [])
        }
        return cls(
            settings,
            scenarios,
            {Path(path).stem: netcdf.read(path) for path in paths.get("studies", [])},
            next(iter(read("profile")), None),
            next(iter(read("speed")), None),
            figures,
            yaml.safe_load((TEMPLATES / "published.yaml").read_text(encoding="utf-8")),
            outputs,
        )

    def study_names(self, study: str) -> Names:
        """Return the names of the signals in a study; none if it changes the plant."""
        scenario = self.settings.study_scenarios.get(study)
        used = netcdf.parameters(self.studies[study])
        swept = any(path.startswith("plant") for path in used["points"][0])
        for each in self.scenarios:
            if each.name == scenario and not swept:
                plant = {key: used["data"]["plant"].get(key) for key in each.keys["plant"]}
                if plant == each.keys["plant"]:
                    return each.names
        return (), (), ()

    def runs(self, study: str, controller: str) -> xr.Dataset | None:
        """Return one controller's seeds at the first point of a study, if that was run."""
        if study not in self.studies or controller not in self.studies[study]["controller"]:
            return None
        return self.studies[study].isel(point=0).sel(controller=controller)
