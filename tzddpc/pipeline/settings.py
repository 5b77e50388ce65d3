"""What each stage is told. The plan builds these, and a job validates them back from JSON."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.limits import enclosing
from tzddpc.pipeline.config.fields import Matrix, Section, Upper
from tzddpc.pipeline.config.scenario import (
    ControllerKeys,
    DataKeys,
    LimitKeys,
    LoopKeys,
    ModelKeys,
    NameKeys,
    PlantKeys,
    ProblemKeys,
    ReadingKeys,
    SetKeys,
)
from tzddpc.pipeline.config.schema import Plots

_STREAMS = ("data", "gain", "verification", "noise", "plants", "audit", "method", "own plant")
TUNING_SEED = 1_000_000
"""The first seed to tune on. A study's own seeds are all below it."""


class Seeded(Section):
    """The settings of a stage that stores a result."""

    seed: int

    def stream(self, purpose: str, run: int = 0) -> int:
        """Return the seed for one purpose in one run. It depends on nothing but these three."""
        sequence = np.random.SeedSequence([self.seed, run, _STREAMS.index(purpose)])
        return int(sequence.generate_state(1, np.uint64)[0])


class DataSettings(Seeded, DataKeys):
    """The open-loop experiment. With outputs, its log has `names`.

    A plant of one's own is held to `sizes`: the numbers of outputs and inputs that have limits.
    """

    plant: PlantKeys
    noise: SetKeys | None
    noise_std: list[float] | None
    sensor_noise: list[float] | None
    sensor_std: list[float] | None
    sizes: tuple[int, int] | None
    disturbances: LimitKeys | None
    names: NameKeys | None

    @property
    def measures_outputs(self) -> bool:
        """Whether its scenario measures outputs, and not the state."""
        return self.names is not None


class LogDataSettings(Seeded):
    """Reading logs. With outputs, the columns get `names`."""

    options: ReadingKeys
    files: list[str]
    names: NameKeys | None


class ModelSettings(Seeded, ModelKeys):
    """Learning. The last log is not fitted if `validated`.

    Generated states have a known `noise_set`, and only the method "known" is told the `plant`.
    """

    validated: bool
    noise_set: SetKeys | None
    plant: PlantKeys | None


class VerificationSettings(Seeded):
    """The risk and the confidence."""

    epsilon: float
    delta: float


class GainSettings(Seeded):
    """The synthesis. Only the keys that its method reads are set."""

    method: str
    K: Matrix | None
    Q: Matrix | None = None
    R: Matrix | None = None
    epsilon: float | None = None
    delta: float | None = None
    solver: str | None = None
    states: LimitKeys | None = None
    inputs: LimitKeys | None = None
    rate: Upper | None = None
    disturbances: LimitKeys | None = None


class ProblemSettings(Seeded, ProblemKeys):
    """What is to be controlled. A scenario with logs has no `plant`."""

    def start(self) -> Array:
        """Return the first state; by default the centre of the limits."""
        return np.array(self.x0 or enclosing(self.measured.limits()).center)


class LoopSettings(ProblemSettings, LoopKeys):
    """One controller and its closed loops. It is not shown the last log if that is `validated`."""

    controller: ControllerKeys
    validated: bool = False

    def choosing(self, values: Mapping[str, Any]) -> "LoopSettings":
        """Return the settings with these values of the controller's, by their paths."""
        return self.model_copy(update={"controller": self.controller.choosing(values)})


class RunSettings(Seeded):
    """Every stage from the data to the closed loops, for a study."""

    data: DataSettings
    model: ModelSettings
    gain: GainSettings
    verification: VerificationSettings
    controllers: dict[str, LoopSettings]


class SeedModelSettings(Seeded):
    """The experiment of one seed of a study, and learning from it."""

    data: DataSettings
    model: ModelSettings
    run: int


class TuningSettings(RunSettings):
    """One controller, the seeds to tune it on, and the scores to choose `by`."""

    seeds: list[int]
    by: list[str]


class BatchSettings(RunSettings):
    """One controller on a range of seeds, from the first to the last, at one point of a study.

    `drawn` names the options that each seed has on, and `variants` holds their settings.
    """

    drawn: list[str]
    variants: dict[str, RunSettings]
    starts: int
    seeds: tuple[int, int]


class StudySettings(RunSettings):
    """Joining a study's batches. The stages' settings are those of its first point.

    `folders` has, for each point, the folder of each controller's batches. Differences are taken
    from the controller that is the `reference`.
    """

    seeds: int
    points: list[dict[str, Any]]
    folders: list[dict[str, str]]
    reference: str


class CellSettings(LoopSettings):
    """One cell of the table."""

    seconds: float
    memory_mb: float
    repeats: int | None
    formulation: str
    horizon: int


class TableSettings(Seeded):
    """The axes and the budgets of the table of time and memory.

    A user's row is in the one formulation that `own` names, and the paper's rows are in theirs.
    """

    scenario: str
    formulations: list[str]
    controllers: list[str]
    own: dict[str, str]
    paper_formulations: list[str]
    horizons: list[int]
    k0: list[int]
    seconds: float
    memory_mb: float
    repeats: int | None

    def has(self, formulation: str, row: str) -> bool:
        """Say whether a row is measured in a formulation."""
        return formulation in ([self.own[row]] if row in self.own else self.paper_formulations)


class SpeedSettings(Seeded):
    """The comparison with CVXPY and nominal MPC."""

    steps: int


class ExportSettings(Section):
    """A controller's name in C, with what the config says of its signals and its sampling time."""

    name: str
    names: NameKeys
    step: float | None


class PlotSettings(Section):
    """A figure's style, and the names of the signals and the controllers in it."""

    plots: Plots
    names: NameKeys = NameKeys()
    controllers: list[str] = Field(default_factory=list)


class ComparisonSettings(PlotSettings):
    """The figure of the comparison, with the titles of its studies."""

    titles: list[str]


class ReportSettings(Section):
    """The part of the config that was used, as it is printed, and the studies' titles.

    `study_names` has the names of each study's signals, and `study_scenarios` its scenario at its
    first point. `compared` are the studies of the comparison.
    """

    config: dict[str, Any]
    studies: dict[str, str]
    study_names: dict[str, NameKeys]
    study_scenarios: dict[str, dict[str, Any]]
    compared: list[str] = Field(default_factory=list)
    comparison_title: str = ""
