"""The jobs of the studies: each seed's model, each controller's tuning, and the batches."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from tzddpc.pipeline.config.load import Loaded, Point, drawn_options
from tzddpc.pipeline.config.methods import Needs, Offers
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.jobs.batches import point_name, seed_ranges
from tzddpc.pipeline.jobs.slices import Slices
from tzddpc.pipeline.settings import (
    TUNING_SEED,
    BatchSettings,
    SeedModelSettings,
    StudySettings,
    TuningSettings,
)

_STEP_SECONDS = 2e-4
_MARGIN = 150  # for larger plants and slower solvers, when asking a cluster for time
_AFTER_LEARNING = ("controllers", "cost", "horizon", "metrics", "simulation", "tuning")


class Batch(NamedTuple):
    """The wildcards of a batch. Those of a tuning lack its seeds."""

    study: str
    point: str
    controller: str
    first: int = 0
    last: int = 0


class StudyPlan:
    """Answers the questions of the studies' rules. Methods that take `w` get a job's wildcards.

    A folder is named after only those swept values that bear on what is in it. So the points of a
    sweep over one controller's option share their models, and the other controllers' batches.
    """

    def __init__(self, loaded: Loaded, placed: Callable[[str], str]) -> None:
        self._studies = loaded.config.studies
        self._placed = placed
        self.points = {
            name: {point_name(point.values): point for point in points}
            for name, points in sorted(loaded.studies.items(), key=_reading_order)
        }
        self._at: dict[tuple[str, str, str | None], Point] = {}
        for study, points in self.points.items():
            for point in points.values():
                for controller in (None, *point.scenario.controllers):
                    self._at.setdefault((study, folder_of(point, controller), controller), point)

    def seed_model(self, w: Any) -> SeedModelSettings:
        """The experiment and the model of one seed."""
        slices = Slices(self._variant(w.study, self._at[w.study, w.point, None], int(w.seed)))
        data = slices.data()
        return SeedModelSettings(seed=data.seed, data=data, model=slices.model(), run=w.seed)

    def tuning(self, w: Any) -> TuningSettings:
        """A controller's grid at one point."""
        return Slices(self._point(w).scenario).tuning(w.controller)

    def tuning_models(self, w: Any) -> list[str]:
        """The models of the seeds that a controller is tuned on."""
        count = self._point(w).scenario.tuning.seeds
        return self._models(w, range(TUNING_SEED, TUNING_SEED + count))

    def batch(self, w: Any) -> BatchSettings:
        """Everything that one controller needs on a range of seeds."""
        point = self._point(w)
        study = self._studies[w.study]
        drawn = [drawn_options(w.study, study, seed) for seed in _seeds(w)]
        return BatchSettings(
            **dict(Slices(point.scenario).all_stages(w.controller)),
            starts=study.starts,
            seeds=(w.first, w.last),
            drawn=drawn,
            variants={
                each: Slices(point.variants[each]).all_stages(w.controller)
                for each in drawn
                if each
            },
        )

    def batch_models(self, w: Any) -> list[str]:
        """The models of a batch's seeds."""
        return self._models(w, _seeds(w))

    def batch_tuning(self, w: Any) -> list[str]:
        """The tuning of a batch's controller, if it has a grid."""
        is_tuned = self._point(w).scenario.controllers[w.controller].tune
        return [f"results/studies/{w.study}/{w.point}/{w.controller}/tuning.nc"] if is_tuned else []

    def batches(self, w: Any) -> list[str]:
        """A study's batches, each once, and those of one folder in the order of their seeds."""
        study = self._studies[w.study]
        exact = bool(study.options)  # a point has the variants of the study's own seeds alone
        folders = dict.fromkeys(own for each in self._folders(w.study) for own in each.values())
        return [
            f"{folder}/seeds_{first}_to_{last}.nc"
            for folder in (f"results/studies/{w.study}/{each}" for each in folders)
            for first, last in seed_ranges(
                Path(self._placed(folder)), study.seeds, study.batch, exact=exact
            )
        ]

    def batch_minutes(self, w: Any) -> int:
        """A generous time for a batch."""
        return 10 + int(_MARGIN * self.batch_seconds(w) / 60)

    def batch_seconds(self, w: Any) -> float:
        """About how long a batch takes."""
        steps = self._point(w).scenario.simulation.steps + self._studies[w.study].starts
        return 1 + len(_seeds(w)) * (steps + 200) * _STEP_SECONDS

    def study(self, w: Any) -> StudySettings:
        """What joining a study's batches needs, and the settings of its first point."""
        study = self._studies[w.study]
        points = list(self.points[w.study].values())
        return StudySettings(
            **dict(Slices(points[0].scenario).all_stages()),
            seeds=study.seeds,
            points=[each.values for each in points],
            folders=self._folders(w.study),
            reference=study.reference or _yardstick(points[0].scenario),
        )

    def _point(self, w: Any) -> Point:
        return self._at[w.study, w.point, w.controller]

    def _variant(self, study: str, point: Point, seed: int) -> Scenario:
        """The scenario with the options that a seed has on. Tuning has none."""
        drawn = drawn_options(study, self._studies[study], seed) if seed < TUNING_SEED else ""
        return point.variants[drawn] if drawn else point.scenario

    def _folders(self, study: str) -> list[dict[str, str]]:
        return [
            {name: f"{folder_of(point, name)}/{name}" for name in point.scenario.controllers}
            for point in self.points[study].values()
        ]

    def _models(self, w: Any, seeds: range) -> list[str]:
        """Identifying takes seconds, so jobs of their own do it once for all controllers.

        A model of the states takes less time to learn than to read.
        """
        point = self._point(w)
        scenario = point.scenario
        method = scenario.controllers[w.controller].record
        is_read = method.is_own or Needs.MODEL in method.needs or not scenario.simulation.every
        if not (scenario.outputs and is_read):
            return []
        folder = f"results/studies/{w.study}/{folder_of(point, None)}"
        return [f"{folder}/model_{seed}.nc" for seed in seeds]


def folder_of(point: Point, controller: str | None) -> str:
    """Return the folder of a point's batches for one controller; or, for None, of its models."""

    def bears(path: str) -> bool:
        top, *inner = path.split(".")
        if controller is None:
            return top not in _AFTER_LEARNING
        return top != "controllers" or inner[:1] in ([], [controller])

    values: Mapping[str, Any] = {path: each for path, each in point.values.items() if bears(path)}
    return point_name(values)


def _seeds(w: Any) -> range:
    return range(int(w.first), int(w.last) + 1)


def _yardstick(scenario: Scenario) -> str:
    """Differences are taken from an oracle, or else from the first controller by name."""
    names = sorted(scenario.controllers)
    marked = (
        each for each in names if Offers.YARDSTICK in scenario.controllers[each].record.offers
    )
    return next(marked, names[0])


def _reading_order(study: tuple[str, Any]) -> tuple[bool, bool, str]:
    """The paper's experiment comes first in the report, and the endurance runs last."""
    return study[0] != "paper", study[0].startswith("endurance"), study[0]
