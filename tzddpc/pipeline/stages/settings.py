"""What each stage is told. The plan builds these, and a job validates them back from JSON."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.limits import enclosing
from tzddpc.pipeline.config.fields import Matrix, Section, Upper, Vector
from tzddpc.pipeline.config.outputs import (
    ExperimentKeys,
    IdentifyKeys,
    OutputControllerKeys,
    OutputNameKeys,
    OutputPlantKeys,
    OutputSimulationKeys,
)
from tzddpc.pipeline.config.scenario import (
    ControllerKeys,
    CostKeys,
    LimitKeys,
    ModelKeys,
    NameKeys,
    PlantKeys,
    ReadingKeys,
    SetKeys,
    SimulationKeys,
)
from tzddpc.pipeline.config.schema import Plots

_STREAMS = ("data", "gain", "verification", "noise", "plants", "audit")


class Seeded(Section):
    """The settings of a stage that stores a result."""

    seed: int

    def stream(self, purpose: str, run: int = 0) -> int:
        """Return the seed for one purpose in one run. It depends on nothing but these three."""
        sequence = np.random.SeedSequence([self.seed, run, _STREAMS.index(purpose)])
        return int(sequence.generate_state(1, np.uint64)[0])


class DataSettings(Seeded):
    """The open-loop experiment. Without `inputs`, they are standard normal."""

    plant: PlantKeys
    noise: SetKeys
    samples: int
    sampling: str
    x0: Vector | None
    inputs: LimitKeys | None
    disturbances: LimitKeys | None


class ModelSettings(Seeded, ModelKeys):
    """Learning from generated data. Only the method "known" is told the plant."""

    noise: SetKeys
    plant: PlantKeys | None = None


class LogDataSettings(Seeded):
    """Reading logs. `contents` is their hash."""

    options: ReadingKeys
    files: list[str]
    contents: str


class LogModelSettings(Seeded):
    """Learning from logs, of which the last is only predicted if `validated`."""

    noise: list[float] | None
    margin: float
    validated: bool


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


class ProblemSettings(Seeded):
    """What is to be controlled. A scenario with logs has no `plant`."""

    plant: PlantKeys | None
    states: LimitKeys
    inputs: LimitKeys
    cost: CostKeys
    x0: Vector | None

    def start(self) -> Array:
        """Return the first state; by default the centre of the limits."""
        return np.array(self.x0 or enclosing(self.states.limits()).center)


class LoopSettings(ProblemSettings):
    """One controller and its closed loop."""

    rate: Upper | None
    disturbances: LimitKeys | None
    u0: Vector | None
    simulation: SimulationKeys
    controller: ControllerKeys


class RunSettings(Seeded):
    """Every stage from the data to the closed loops, for a study."""

    data: DataSettings
    model: ModelSettings
    gain: GainSettings
    verification: VerificationSettings
    controllers: dict[str, LoopSettings]


class BatchSettings(RunSettings):
    """The first and last of a range of seeds, at one point of a study.

    `drawn` names the options that each seed has on, and `variants` holds their settings.
    """

    drawn: list[str]
    variants: dict[str, RunSettings]
    starts: int
    seeds: tuple[int, int]


class StudySettings(RunSettings):
    """Joining a study's batches. The stages' settings are those of its first point."""

    seeds: int
    points: list[dict[str, Any]]


class CellSettings(ProblemSettings):
    """One cell of the table. `made_by` holds what made the model and gain, to tell stale cells.

    `attempt` goes up to rerun a cell that was skipped for a cause that is gone.
    """

    seconds: float
    memory_mb: float
    repeats: int
    made_by: list[dict[str, Any]]
    method: str
    k0: int | None
    formulation: Literal["compact", "explicit"]
    horizon: int
    attempt: int = 0


class TableSettings(Seeded):
    """The axes and the budgets of the table of time and memory."""

    scenario: str
    formulations: list[str]
    controllers: list[str]
    horizons: list[int]
    k0: list[int]
    seconds: float
    memory_mb: float
    repeats: int


class SpeedSettings(Seeded):
    """The comparison with CVXPY and nominal MPC."""

    steps: int


class ExperimentSettings(Section):
    """The experiment on a plant with outputs. `inputs` is left out if `data` has its own."""

    plant: OutputPlantKeys
    sensor_noise: list[float] | None = None
    noise: SetKeys | None = None
    data: ExperimentKeys = ExperimentKeys()
    inputs: LimitKeys | None = None
    disturbances: LimitKeys | None = None


class RecordSettings(Seeded):
    """Where the log of a scenario with outputs comes from: one of the two."""

    logs: LogDataSettings | None = None
    experiment: ExperimentSettings | None = None
    names: OutputNameKeys | None = None


class IdentifySettings(Seeded, IdentifyKeys):
    """Identification from logs, of which the last is not fitted if `validated`."""

    validated: bool


class OutputLoopSettings(Seeded):
    """One controller of outputs and its closed loops. A scenario with logs has no `plant`."""

    plant: OutputPlantKeys | None
    sensor_noise: list[float] | None
    noise: SetKeys | None
    outputs: LimitKeys
    inputs: LimitKeys
    rate: Upper | None
    disturbances: LimitKeys | None
    load: LimitKeys | None = None
    load_rate: Upper | None = None
    disturbance_rate: Upper | None = None
    allow_missing: bool = False
    cost: CostKeys
    u0: Vector | None
    simulation: OutputSimulationKeys
    controller: OutputControllerKeys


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


class ReportSettings(Section):
    """The part of the config that was used, as it is printed, and the studies' titles.

    `study_scenarios` names the scenario of each study.
    """

    config: dict[str, Any]
    controllers: dict[str, list[str]]
    studies: dict[str, str]
    study_scenarios: dict[str, str] = Field(default_factory=dict)
