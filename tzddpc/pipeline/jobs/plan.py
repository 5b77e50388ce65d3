"""From a config to the workflow's jobs: their files and their settings."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from tzddpc.errors import InputError
from tzddpc.files.export.names import file_names
from tzddpc.pipeline.config.changes import varying
from tzddpc.pipeline.config.files import check_file
from tzddpc.pipeline.config.load import load_config
from tzddpc.pipeline.config.methods import Needs
from tzddpc.pipeline.config.scenario import NameKeys, Scenario
from tzddpc.pipeline.jobs.adapter import rule_inputs
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.jobs.profile_plan import ProfilePlan
from tzddpc.pipeline.jobs.slices import Slices, check_sweep
from tzddpc.pipeline.jobs.study_plan import StudyPlan
from tzddpc.pipeline.settings import (
    ComparisonSettings,
    ExportSettings,
    PlotSettings,
    ReportSettings,
    Seeded,
)


class JobPlan:
    """Answers the rules' questions. Methods that take `w` get a job's wildcards."""

    def __init__(
        self,
        overlay: Mapping[str, Any],
        files: Iterable[Path] = (),
        placed: Callable[[str], str] = str,
    ) -> None:
        """`overlay` is laid over the defaults, and `files` are those that it was read from.

        `placed` says where a result is on disk: a module's have a prefix.
        """
        try:
            for file in filter(Path.is_file, map(Path, files)):
                check_file(file)
            loaded = load_config(workflow_root() / "config" / "config.yaml", overlay)
            for name, points in loaded.studies.items():
                check_sweep(name, points)
        except InputError as error:
            raise SystemExit(f"tzddpc: error in the config\n{error}") from None
        self.loaded = loaded
        self.config = config = loaded.config
        self.scenarios = {name: Slices(each) for name, each in config.scenarios.items()}
        self.studies = StudyPlan(loaded, placed)
        self.points = self.studies.points
        self.profile = ProfilePlan(config)
        self.figure_formats = [f".{each}" for each in config.plots.also]

    def those(self, test: Callable[[Scenario], Any]) -> str:
        """A wildcard constraint that matches the names of exactly the scenarios that pass."""
        names = sorted(name for name, each in self.config.scenarios.items() if test(each))
        return "|".join(map(re.escape, names)) or "(?!)"

    def gain_for(self, w: Any) -> list[str]:
        """The verified gain, unless the controller needs none."""
        scenario = self.config.scenarios[w.scenario]
        needed = scenario.states and Needs.GAIN in scenario.controllers[w.controller].record.needs
        return [f"results/{w.scenario}/verification.nc"] if needed else []

    def tuning_for(self, w: Any) -> list[str]:
        """The tuning of a scenario's controller, if it has a grid."""
        is_tuned = self.config.scenarios[w.scenario].controllers[w.controller].tune
        return [f"results/{w.scenario}/tuning/{w.controller}.nc"] if is_tuned else []

    def model_context(self, w: Any) -> dict[str, Any]:
        """Whether a scenario can go on without a model. A change in that reruns no model."""
        scenario = self.config.scenarios[w.scenario]
        needs = (each.record.needs for each in scenario.controllers.values())
        return {"optional": bool(scenario.plant) and any(Needs.MODEL not in each for each in needs)}

    def simulations(self, scenario: str) -> list[str]:
        """A scenario's simulations, in the order of the controllers' names."""
        return [f"results/{scenario}/simulations/{name}.nc" for name in self._controllers(scenario)]

    def unnamed_logs(self, w: Any) -> list[str]:
        """The logs that a rule cannot name as its inputs."""
        return [each for each in self.scenarios[w.scenario].log_files() if not rule_inputs([each])]

    def exports(self) -> list[str]:
        """The files of each export whose scenario runs."""
        return [
            f"results/{export.scenario}/c/{name}/{each}"
            for name, export in self.config.export.items()
            if export.scenario in self.config.run
            for each in file_names(name)
        ]

    def exported_controller(self, w: Any) -> str:
        """The saved controller that an export is made from."""
        return f"results/{w.scenario}/controllers/{self.config.export[w.name].controller}.nc"

    def export(self, w: Any) -> ExportSettings:
        """An export. A model of outputs holds its signals' names and sampling time itself."""
        if (scenario := self.config.scenarios[w.scenario]).outputs:
            return ExportSettings(name=w.name, names=NameKeys(), step=None)
        step = scenario.plant.step if scenario.plant else None
        return ExportSettings(name=w.name, names=scenario.names, step=step)

    def example_log(self, w: Any) -> Seeded:
        """The seed of an example log."""
        return Seeded(seed=w.seed)

    def scenario_plot(self, w: Any) -> PlotSettings:
        """The style, and the names to put on a scenario's figures."""
        names = self.config.scenarios[w.scenario].names
        controllers = self._controllers(w.scenario)
        return PlotSettings(plots=self.config.plots, names=names, controllers=controllers)

    def study_plot(self, w: Any) -> PlotSettings:
        """The style, and the names of a study's signals."""
        return PlotSettings(plots=self.config.plots, names=self._study_names(w.study))

    def compared(self, w: Any) -> list[str]:
        """The studies of the comparison."""
        return [f"results/studies/{name}.nc" for name in self.config.comparison.studies]

    def comparison_plot(self, w: Any) -> ComparisonSettings:
        """The style, and the titles of those studies."""
        titles = [self._title(name) for name in self.config.comparison.studies]
        return ComparisonSettings(plots=self.config.plots, titles=titles)

    def log_plot(self, w: Any) -> PlotSettings:
        """The style, and the names to put on a log's figure."""
        return PlotSettings(plots=self.config.plots, names=self.config.scenarios[w.scenario].names)

    def plot(self, w: Any) -> PlotSettings:
        """The style alone."""
        return PlotSettings(plots=self.config.plots)

    def figures(self) -> list[str]:
        """Every figure of the report."""
        figures = []
        for name in self.config.run:
            scenario = self.config.scenarios[name]
            if (states := scenario.states) is None:
                own = ["loops", "held_out", "responses"]
            else:
                own = ["time", "log"] if scenario.logs else ["time"]
                own += ["phase"] if states.is_zonotope and states.limits().dim == 2 else []
            figures += [f"{name}/{each}" for each in own]
        for name in self.points:
            study = self.config.studies[name]
            first = next(iter(self.points[name].values()))
            if any(type(value) in (int, float) for value in first.values.values()):
                figures.append(f"studies/{name}/sweep")
            if len(varying([each.values for each in self.points[name].values()])) == 2:
                figures.append(f"studies/{name}/map")
            if study.starts and study.sweep:
                figures.append(f"studies/{name}/region")
        if self.config.comparison.studies:
            figures.append("studies/comparison")
        if self.config.profile.horizons:
            figures.append("profile/scaling")
        return [f"results/figures/{figure}.svg" for figure in figures]

    def report_inputs(self, w: Any) -> dict[str, list[str]]:
        """Everything that the report shows."""
        run = self.config.run
        profile = self.config.profile
        return {
            **{key: [f"results/{name}/{key}.nc" for name in run] for key in ("data", "model")},
            "verification": [
                f"results/{name}/verification.nc"
                for name in run
                if self.config.scenarios[name].states
            ],
            "simulations": [path for name in run for path in self.simulations(name)],
            "controllers": [
                path.replace("/simulations/", "/controllers/")
                for name in run
                for path in self.simulations(name)
            ],
            "studies": [f"results/studies/{name}.nc" for name in self.points],
            "profile": ["results/profile.nc"] if profile.horizons else [],
            "table": ["results/profile.csv"] if profile.horizons else [],
            "speed": ["results/speed.nc"] if profile.horizons and profile.speed_steps else [],
            "figures": self.figures(),
        }

    def report(self, w: Any) -> ReportSettings:
        """The titles, and the part of the config that was used."""
        config = self.config
        scenarios = {*config.run, *([config.profile.scenario] if config.profile.horizons else [])}
        keys = {"format_version", "title", "run", "profile", "plots"}
        return ReportSettings(
            config=config.model_dump(mode="json", include=keys)
            | {"scenarios": {name: config.scenarios[name].used() for name in scenarios}},
            studies={name: self._title(name) for name in self.points},
            compared=config.comparison.studies,
            comparison_title=config.comparison.title,
            study_names={name: self._study_names(name) for name in self.points},
            study_scenarios={
                name: next(iter(points.values())).scenario.used()
                for name, points in self.points.items()
            },
        )

    def _title(self, study: str) -> str:
        return self.config.studies[study].title or study

    def _study_names(self, study: str) -> NameKeys:
        """A study's signals have its scenario's names, unless it changes the plant."""
        scenario = self.config.scenarios[self.config.studies[study].scenario]
        alike = all(each.scenario.plant == scenario.plant for each in self.points[study].values())
        return scenario.names if alike else NameKeys()

    def _controllers(self, scenario: str) -> list[str]:
        return sorted(self.config.scenarios[scenario].controllers)
