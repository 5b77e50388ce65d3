"""What a controller's closed loops share, whether it measures states or outputs."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from tzddpc.errors import REFUSALS, InfeasibleError
from tzddpc.files.storage.netcdf import MIXED, variable
from tzddpc.files.storage.sets import pack_limits
from tzddpc.files.storage.units import COST
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.step import OPTIMAL, RECOVERING
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.methods.task import Task
from tzddpc.maths.methods.truth import Truth
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.loop import MANUAL
from tzddpc.pipeline.config.fields import STATES
from tzddpc.pipeline.config.methods import Method, Needs, Offers
from tzddpc.pipeline.config.scenario import LimitKeys, NominalKeys
from tzddpc.pipeline.config.variables import COUNTS, SCORES, Variable
from tzddpc.pipeline.own.generators import made_apart
from tzddpc.pipeline.own.loading import Blueprint, seed_globals, start_afresh
from tzddpc.pipeline.settings import LoopSettings
from tzddpc.pipeline.stages.advice import in_yaml
from tzddpc.pipeline.stages.evidence import Evidence
from tzddpc.pipeline.stages.plants import blueprint_of
from tzddpc.pipeline.stages.scores import fair_scores

UNITS: dict[str, Any] = {"cost": COST, "loss": COST, "excess": MIXED, "step_seconds": "s"}
_LIMITED = {
    "states": "state",
    "outputs": "output",
    "inputs": "input",
    "disturbances": "disturbance",
    "load": "output",
    "input_load": "input",
    "soft": "output",
}


class Judgement(NamedTuple):
    """Whether each step breaks a limit of what is `measured`, or of the `inputs`; and the cost."""

    measured: Array
    inputs: Array
    cost: float


@dataclass(frozen=True, eq=False)
class ScenarioLoop(ABC):
    """One controller of a scenario, with the evidence that it is built from.

    `seed` counts the seeds of a study. Each kind of scenario adds how to run on a plant.
    """

    settings: LoopSettings
    evidence: Evidence
    seed: int = 0

    @property
    @abstractmethod
    def cost(self) -> Cost:
        """The scenario's cost, with its defaults filled in."""

    @abstractmethod
    def draw_plants(self) -> Sequence[Plant]:
        """Return plants from the model, to stand in for one that is not known."""

    @abstractmethod
    def trial(self, plant: Plant | Blueprint, run: int) -> Callable[..., Any]:
        """Return the loop with the noise of this `run`, to call with a plant and a controller."""

    @abstractmethod
    def truth(self) -> Truth:
        """Return the true linear plant, and the statistics of its noises."""

    @abstractmethod
    def judge(self, run: Any) -> Judgement:
        """Return the steps of a run that break a limit, and its cost."""

    @abstractmethod
    def signals(self, runs: Sequence[Any]) -> dict[str, xr.Variable]:
        """Return what the runs went through."""

    def responses(self) -> Callable[[int], Array] | None:
        """Return what gives the true step responses, if the plant has any to give."""
        return None

    def data(self) -> list[Trajectory]:
        """Return the experiment, without a log that is held back to validate on."""
        logs = self.evidence.logs[: -1 if self.settings.validated else None]
        return [each for log in logs for each in log.trajectories]

    @property
    def step_samples(self) -> int:
        """The samples of the simulated plant in one step of the scenario."""
        return 1

    @property
    def method(self) -> Method:
        """The record of the controller's method."""
        return self.settings.controller.record

    @cached_property
    def plants(self) -> Sequence[Plant | Blueprint]:
        """The true plant; or, where none is known, plants drawn from the model."""
        keys = self.settings.plant
        return [blueprint_of(keys)] if keys else self.draw_plants()

    def task(self, measured: Limits | Zonotope | None = None) -> Task:
        """Return a new task, with the scenario's limits unless others are given."""
        keys = self.settings
        return Task(
            self.data(),
            keys.measured.limits() if measured is None else measured,
            keys.inputs.limits(),
            cost=self.cost,
            horizon=keys.controller.horizon,
            rate=keys.rate,
            step_samples=self.step_samples,
            noise=keys.noise.zonotope() if keys.noise else None,
            disturbances=keys.disturbances.limits() if keys.disturbances else None,
            full_state=keys.kind == STATES,
            model=self.evidence.model,
            rng=keys.stream("method", self.seed),
        )

    def blueprint(self, enlargement: float = 1.0) -> Blueprint:
        """Return how to build the controller, or raise one of `REFUSALS`."""
        own = self.settings.controller
        needs = self.method.needs
        measured = self.settings.measured.limits()
        if isinstance(measured, Zonotope):
            measured = measured.enlarge(enlargement)
        if Needs.MODEL in needs:
            self.evidence.model()
        supplied = own.model_dump(include=set(self.method.passed), exclude_none=True)
        if Needs.ARGUMENTS in needs:
            supplied["arguments"] = self._arguments(measured)
        if Needs.GAIN in needs and self.settings.kind == STATES:
            supplied["gain"] = self.evidence.gain()
        if Needs.TRUTH in needs:
            supplied["truth"] = self.truth()
        if Needs.RESPONSES in needs:
            supplied["responses"] = self.responses()
        return Blueprint(self.method.source, (self.task(measured),), own.options or {}, supplied)

    def _arguments(self, measured: Limits | Zonotope) -> dict[str, Any]:
        """Return the keys that are set, as a controller takes them. Its own have the last word."""
        scenario = {name: _as_argument(value) for name, value in self.settings}
        own = {name: _as_argument(value) for name, value in self.settings.controller}
        layers = (scenario, {self.settings.kind: measured}, own)
        return {name: value for each in layers for name, value in each.items() if value is not None}

    def build(self, enlargement: float = 1.0) -> Any:
        """Return a new controller, or raise one of `REFUSALS`."""
        start_afresh()
        seed_globals(self.settings.stream("method", self.seed))
        return self.blueprint(enlargement).build()

    @cached_property
    def controller(self) -> Any:
        """The controller for the limits as they are given."""
        return self.build()

    def build_for(self, plant: Plant | Blueprint, run: int) -> tuple[Any, float]:
        """Return the controller to simulate, and the factor on its limits."""
        return self.controller, 1.0

    def run(self, controller: Any, plant: Plant | Blueprint, run: int, **options: Any) -> Any:
        """Simulate one closed loop."""
        seed_globals(self.settings.stream("noise", run))
        simulated = made_apart(plant, self.settings.stream("own plant", run))
        return self.trial(plant, run)(simulated, controller, **options)

    def outcome(self, run: Any) -> dict[str, Any]:
        """Return the `COUNTS` of a run, its cost, and its fair scores."""
        measured, inputs, cost = self.judge(run)
        recovering = run.status == RECOVERING
        manual = run.status == MANUAL
        flags = {
            "violations": ((measured & ~recovering) | inputs) & ~manual,
            "fallbacks": (run.status != OPTIMAL) & ~recovering & ~manual,
            "recovering": recovering,
            "excused": measured & recovering,
            "surprises": ~run.as_predicted,
        }
        counts = {name: int(each.sum()) for name, each in flags.items()}
        scores = fair_scores(run.trace, self.task, self.settings.metrics)
        return {"steps": len(run.u), "cost": cost} | counts | scores

    def deployable(self) -> xr.Dataset:
        """Return the controller's file, or why there is none."""
        from tzddpc.files.storage.controller import pack_controller

        if Offers.SAVED not in self.method.offers:
            why = f"{self.method.title} has no file to deploy, and is only simulated"
            return xr.Dataset(attrs={"refusal": why, "baseline": self.settings.controller.method})
        try:
            return pack_controller(self.controller)
        except REFUSALS as error:
            return xr.Dataset(attrs={"refusal": in_yaml(error)})

    def closed_loops(self) -> xr.Dataset:
        """Simulate each of the `plants`, and return all that happened."""
        settings = self.settings
        steps = self.settings.simulation.steps
        limits: dict[str, xr.Variable] = {}
        for name, dim in _LIMITED.items():
            if (keys := getattr(settings, name)) is not None:
                limits |= pack_limits(keys.limits(), name, dim)
        runs = []
        try:
            controller, factor = self.build_for(self.plants[0], self.seed)
            for index, plant in enumerate(self.plants):
                if index and not hasattr(controller, "reset"):
                    controller = self.build(factor)
                options = {} if index else self._first_run_options
                runs.append(self.run(controller, plant, self.seed + index, **options))
        except REFUSALS as error:
            return xr.Dataset(limits, attrs={"refusal": in_yaml(error)})
        outcomes = [self.outcome(run) for run in runs]
        status = [[*run.status, *[""] * (steps + 1 - len(run.u))] for run in runs]
        stored = COUNTS | {"cost": Variable("closed-loop cost", np.nan)} | SCORES
        variables = {
            **self.signals(runs),
            **{
                key: variable("run", [each[key] for each in outcomes], about, UNITS.get(key, "1"))
                for key, (about, _) in (stored | metric_variables(settings.metrics)).items()
            },
            "status": variable("run time", status, "how the input was found"),
            "enlargement": variable("", factor, "factor on the state limits"),
        }
        time = variable("time", np.arange(steps + 1), "time in steps")
        attrs = _why(runs) | self.facts(controller) | as_notes(self.notes(controller))
        return xr.Dataset(limits | variables, {"time": time}, attrs)

    def facts(self, controller: Any) -> dict[str, Any]:
        """Return attributes of the closed loops."""
        return {}

    def notes(self, controller: Any) -> list[str]:
        """Return warnings of what the controller is denied, and others get."""
        return []

    @property
    def _first_run_options(self) -> dict[str, Any]:
        return {}


def metric_variables(metrics: Mapping[str, str]) -> dict[str, Variable]:
    """Return the variables that a scenario's metrics add."""
    return {name: Variable(f"the metric {source}", np.nan) for name, source in metrics.items()}


def as_notes(notes: Iterable[str]) -> dict[str, str]:
    """Return the attribute that holds a result's warnings, if it has any."""
    distinct = sorted(set(notes))
    return {"notes": json.dumps(distinct)} if distinct else {}


def padded(arrays: Sequence[Array], length: int) -> Array:
    """Stack the rows of several runs, with NaN after one has stopped."""
    return np.array(
        [np.pad(a, ((0, length - len(a)), (0, 0)), constant_values=np.nan) for a in arrays]
    )


def held(changes: Mapping[int, Any], steps: int) -> Array:
    """Return a row for each step up to the last change, where each value holds until the next."""
    times = sorted(changes)
    index = np.searchsorted(times, np.arange(min(times[-1], steps) + 1), "right") - 1
    return np.array([changes[t] for t in times], dtype=float)[index]


def variance(bound: Sequence[float] | None, deviation: Sequence[float] | None, size: int) -> Array:
    """Return that of an error which is uniform within a bound, plus a Gaussian one."""
    return np.square(bound or np.zeros(size)) / 3 + np.square(deviation or np.zeros(size))


def _as_argument(value: Any) -> Any:
    """Sections of the config become what the library takes, or are left out."""
    if isinstance(value, LimitKeys):
        return value.limits()
    if isinstance(value, NominalKeys):
        return value.A, value.B
    return None if hasattr(value, "model_dump") else value


def _why(runs: Sequence[Any]) -> dict[str, str]:
    """Explain the first run that stopped early."""
    for run in runs:
        if run.error is not None:
            attrs = {"reason": f"At step {len(run.u)}, {in_yaml(run.error)}"}
            if isinstance(run.error, InfeasibleError) and run.error.diagnosis:
                attrs["diagnosis"] = json.dumps(asdict(run.error.diagnosis))
            return attrs
    return {}
