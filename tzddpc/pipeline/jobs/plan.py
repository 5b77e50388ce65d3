"""From a config to the workflow's jobs: their files and their settings."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from tzddpc.errors import InputError
from tzddpc.files.export.names import file_names
from tzddpc.pipeline.config.files import check_file
from tzddpc.pipeline.config.load import drawn_options, load_config
from tzddpc.pipeline.config.scenario import NameKeys, Scenario
from tzddpc.pipeline.jobs.adapter import rule_inputs
from tzddpc.pipeline.jobs.batches import point_name, seed_ranges
from tzddpc.pipeline.jobs.code import workflow_root
from tzddpc.pipeline.jobs.slices import Slices, check_sweep
from tzddpc.pipeline.settings import (
    BatchSettings,
    CellSettings,
    ExportSettings,
    PlotSettings,
    ReportSettings,
    Seeded,
    SpeedSettings,
    StudySettings,
    TableSettings,
)

_JOB_MB = 1000
_STEP_SECONDS = 1.5e-4
_MARGIN = 150  # for larger plants and slower solvers, when asking a cluster for time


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
        self._placed = placed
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
        self.points = {
            name: {point_name(point.values): point for point in points}
            for name, points in sorted(loaded.studies.items(), key=_reading_order)
        }
        self.methods = {"zpc": None, "tzddpc": None} | {
            f"tzddpc_k0_{k0}": k0 for k0 in config.profile.k0[::-1]
        }
        self.figure_formats = [f".{each}" for each in config.plots.also]

    def those(self, test: Callable[[Scenario], Any]) -> str:
        """A wildcard constraint that matches the names of exactly the scenarios that pass."""
        names = sorted(name for name, each in self.config.scenarios.items() if test(each))
        return "|".join(map(re.escape, names)) or "(?!)"

    def gain_for(self, w: Any) -> list[str]:
        """The verified gain, unless the controller needs none."""
        scenario = self.config.scenarios[w.scenario]
        needed = scenario.states and scenario.controllers[w.controller].method != "zpc"
        return [f"results/{w.scenario}/verification.nc"] if needed else []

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

    def batch(self, w: Any) -> BatchSettings:
        """Everything that a range of seeds needs at one point of a study."""
        point, study = self.points[w.study][w.point], self.config.studies[w.study]
        drawn = [
            drawn_options(w.study, study, seed) for seed in range(int(w.first), int(w.last) + 1)
        ]
        return BatchSettings(
            **dict(Slices(point.scenario).whole()),
            starts=study.starts,
            seeds=(w.first, w.last),
            drawn=drawn,
            variants={each: Slices(point.variants[each]).whole() for each in drawn if each},
        )

    def batches(self, w: Any) -> list[str]:
        """A study's batches, point after point."""
        study = self.config.studies[w.study]
        exact = bool(study.options)  # a point has the variants of the study's own seeds alone
        return [
            f"{folder}/seeds_{first}_to_{last}.nc"
            for folder in (f"results/studies/{w.study}/{point}" for point in self.points[w.study])
            for first, last in seed_ranges(
                Path(self._placed(folder)), study.seeds, study.batch, exact
            )
        ]

    def batch_minutes(self, w: Any) -> int:
        """A generous time for a batch."""
        return 10 + int(_MARGIN * self.batch_seconds(w) / 60)

    def batch_seconds(self, w: Any) -> float:
        """About how long a batch takes. Learning counts as so many steps."""
        scenario = self.points[w.study][w.point].scenario
        steps = scenario.simulation.steps + self.config.studies[w.study].starts + 100
        steps = steps * len(scenario.controllers) + (6000 if scenario.outputs else 500)
        return 1 + (int(w.last) - int(w.first) + 1) * steps * _STEP_SECONDS

    def study(self, w: Any) -> StudySettings:
        """What joining a study's batches needs, and the settings of its first point."""
        points = list(self.points[w.study].values())
        return StudySettings(
            **dict(Slices(points[0].scenario).whole()),
            seeds=self.config.studies[w.study].seeds,
            points=[each.values for each in points],
        )

    def cell(self, w: Any) -> CellSettings:
        """One cell of the table."""
        profile, slices = self.config.profile, self.scenarios[self.config.profile.scenario]
        return CellSettings(
            **slices.problem(),
            **profile.model_dump(include={"seconds", "memory_mb", "repeats"}),
            method=w.method,
            k0=self.methods[w.method],
            formulation=w.formulation,
            horizon=w.horizon,
        )

    def cell_row(self) -> dict[str, Any]:
        """The horizons that may block a cell. A change in them alone reruns no cell."""
        return {"horizons": self.config.profile.horizons}

    def cells(self) -> list[str]:
        """The cells, in the order formulation, method, horizon."""
        profile = self.config.profile
        return [
            f"results/profile/{formulation}/{method}/N{horizon}.nc"
            for formulation in profile.formulations
            for method in self.methods
            for horizon in profile.horizons
        ]

    def cell_mb(self, w: Any) -> int:
        """The memory to ask for: a compact cell never nears the budget of an explicit one."""
        budget = self.config.profile.memory_mb
        return _JOB_MB + int(budget if w.formulation == "explicit" else min(budget, _JOB_MB))

    def cell_minutes(self, w: Any) -> int:
        """The time to ask for: the budget for the build, its size, and its latency."""
        profile = self.config.profile
        return 5 + int(3 * profile.seconds * (profile.repeats or 1) / 60)

    def cell_seconds(self, w: Any) -> float:
        """About how long a cell takes, on all the cores that it holds. Most are quick."""
        return 3.0 if w.formulation == "explicit" else 2.0

    def profile(self, w: Any) -> TableSettings:
        """The table's axes and budgets."""
        profile = self.config.profile
        return TableSettings(
            **self.scenarios[profile.scenario].pick(),
            **profile.model_dump(exclude={"speed_steps"}),
            controllers=list(self.methods),
        )

    def speed(self, w: Any) -> SpeedSettings:
        """The length of the comparison with CVXPY."""
        return SpeedSettings(seed=0, steps=self.config.profile.speed_steps)

    def speed_seconds(self, w: Any) -> float:
        """About how long that comparison takes, on all the cores that it holds."""
        return 6 + self.config.profile.speed_steps / 20

    def example_log(self, w: Any) -> Seeded:
        """The seed of an example log."""
        return Seeded(seed=w.seed)

    def scenario_plot(self, w: Any) -> PlotSettings:
        """The style, and the names to put on a scenario's figures."""
        names, controllers = self.config.scenarios[w.scenario].names, self._controllers(w.scenario)
        return PlotSettings(plots=self.config.plots, names=names, controllers=controllers)

    def study_plot(self, w: Any) -> PlotSettings:
        """The style, and the names of a study's signals."""
        return PlotSettings(plots=self.config.plots, names=self._study_names(w.study))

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
            if study.starts and study.sweep:
                figures.append(f"studies/{name}/region")
        if self.config.profile.horizons:
            figures.append("profile/scaling")
        return [f"results/figures/{figure}.svg" for figure in figures]

    def report_inputs(self, w: Any) -> dict[str, list[str]]:
        """Everything that the report shows."""
        run, profile = self.config.run, self.config.profile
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
            studies={name: config.studies[name].title or name for name in self.points},
            study_names={name: self._study_names(name) for name in self.points},
            study_scenarios={
                name: next(iter(points.values())).scenario.used()
                for name, points in self.points.items()
            },
        )

    def _study_names(self, study: str) -> NameKeys:
        """A study's signals have its scenario's names, unless it changes the plant."""
        scenario = self.config.scenarios[self.config.studies[study].scenario]
        alike = all(each.scenario.plant == scenario.plant for each in self.points[study].values())
        return scenario.names if alike else NameKeys()

    def _controllers(self, scenario: str) -> list[str]:
        return sorted(self.config.scenarios[scenario].controllers)


def _reading_order(study: tuple[str, Any]) -> tuple[bool, bool, str]:
    """The paper's experiment comes first in the report, and the endurance runs last."""
    return study[0] != "paper", study[0].startswith("endurance"), study[0]
