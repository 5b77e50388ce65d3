"""What a controller's closed loops share, whether it measures states or outputs."""

import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import GainError, InfeasibleError, InputError, TerminalSetError
from tzddpc.files.storage.controller import pack_controller
from tzddpc.files.storage.netcdf import variable
from tzddpc.files.storage.sets import pack_limits
from tzddpc.files.storage.units import COST
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.step import RECOVERING
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.simulation.closed_loop import MANUAL
from tzddpc.pipeline.config.scenario import BASELINES, LimitKeys
from tzddpc.pipeline.settings import LoopSettings

REFUSALS = (GainError, TerminalSetError, InputError)
"""Reasons for having no controller. They depend on the data, and are results."""

COUNTS = {
    "steps": "steps with an input",
    "violations": "steps outside the limits as given, but for states that are being recovered",
    "fallbacks": "steps that followed the stored plan",
    "recovering": "steps without a safe plan, which steered back",
    "excused": "those of them after which a measurement is outside its limits",
    "surprises": "states outside their prediction",
}
_LIMITED = {
    "states": "state",
    "outputs": "output",
    "inputs": "input",
    "disturbances": "disturbance",
    "load": "output",
    "input_load": "input",
}


@dataclass(frozen=True, eq=False)
class ScenarioLoop(ABC):
    """A controller's settings. Each kind of scenario adds its model, and how to run on a plant."""

    settings: LoopSettings

    @abstractmethod
    def build(self) -> Any:
        """Return the controller, or raise one of `REFUSALS`."""

    @abstractmethod
    def draw_plants(self) -> Sequence[Plant]:
        """Return plants from the model, to stand in for one that is not known."""

    @abstractmethod
    def run(self, controller: Any, plant: Plant, run: int, predictions: bool = False) -> Any:
        """Simulate one closed loop, with the noise of this `run`."""

    @abstractmethod
    def judge(self, run: Any) -> tuple[Array, Array, float]:
        """Flag the steps that break a limit of what is measured, and of the input. Add the cost."""

    @abstractmethod
    def signals(self, controller: Any, runs: Sequence[Any]) -> dict[str, xr.Variable]:
        """Return what the runs went through."""

    @cached_property
    def controller(self) -> Any:
        """The controller for the limits as they are given."""
        return self.build()

    def build_for(self, plant: Plant, run: int) -> tuple[Any, float]:
        """Return the controller to simulate, and the factor on its limits."""
        return self.controller, 1.0

    def arguments(self, kind: type) -> dict[str, Any]:
        """Return each key that has the name of an argument of this kind of controller."""
        wanted = inspect.signature(kind).parameters
        return {
            name: value.limits() if isinstance(value, LimitKeys) else value
            for name, value in (*self.settings, *self.settings.controller)
            if name in wanted and value is not None
        }

    def outcome(self, run: Any) -> dict[str, Any]:
        """Return the `COUNTS` of a run, and its cost."""
        measured, inputs, cost = self.judge(run)
        recovering, manual = run.status == RECOVERING, run.status == MANUAL
        flags = {
            "violations": ((measured & ~recovering) | inputs) & ~manual,
            "fallbacks": (run.status != "optimal") & ~recovering & ~manual,
            "recovering": recovering,
            "excused": measured & recovering,
            "surprises": ~run.as_predicted,
        }
        return {"steps": len(run.u), "cost": cost} | {k: int(v.sum()) for k, v in flags.items()}

    def deployable(self) -> xr.Dataset:
        """Return the controller's file, or why there is none."""
        if (method := self.settings.controller.method) in BASELINES:
            why = "a baseline guarantees nothing, and is only simulated"
            return xr.Dataset(attrs={"refusal": why, "baseline": method})
        try:
            return pack_controller(self.controller)
        except REFUSALS as error:
            return xr.Dataset(attrs={"refusal": str(error)})

    def closed_loops(self) -> xr.Dataset:
        """Simulate the true plant; or, where none is known, plants drawn from the model."""
        settings, steps = self.settings, self.settings.simulation.steps
        limits: dict[str, xr.Variable] = {}
        for name, dim in _LIMITED.items():
            if (keys := getattr(settings, name)) is not None:
                limits |= pack_limits(keys.limits(), name, dim)
        plants = [settings.plant.plant()] if settings.plant else self.draw_plants()
        try:
            controller, factor = self.build_for(plants[0], 0)
        except REFUSALS as error:
            return xr.Dataset(limits, attrs={"refusal": str(error)})
        runs = [self.run(controller, plant, i, i == 0) for i, plant in enumerate(plants)]
        outcomes = [self.outcome(run) for run in runs]
        status = [[*run.status, *[""] * (steps + 1 - len(run.u))] for run in runs]
        variables = {
            **self.signals(controller, runs),
            **{
                key: variable("run", [each[key] for each in outcomes], about)
                for key, about in COUNTS.items()
            },
            "cost": variable("run", [each["cost"] for each in outcomes], "closed-loop cost", COST),
            "status": variable("run time", status, "how the input was found"),
            "enlargement": variable("", factor, "factor on the state limits"),
        }
        time = variable("time", np.arange(steps + 1), "time in steps")
        return xr.Dataset(limits | variables, {"time": time}, _why(runs))


def padded(arrays: Sequence[Array], length: int) -> Array:
    """Stack the rows of several runs, with NaN after one has stopped."""
    return np.array(
        [np.pad(a, ((0, length - len(a)), (0, 0)), constant_values=np.nan) for a in arrays]
    )


def held(changes: Mapping[int, Any], steps: int) -> Array:
    """Return a row for each step up to the last change, where each value holds until the next."""
    times = sorted(changes)
    index = np.searchsorted(times, np.arange(min(times[-1], steps) + 1), "right") - 1
    return np.array([changes[t] for t in times])[index]


def _why(runs: Sequence[Any]) -> dict[str, str]:
    """Explain the first run that stopped early."""
    for run in runs:
        if run.error is not None:
            attrs = {"reason": f"At step {len(run.u)}, {run.error}"}
            if isinstance(run.error, InfeasibleError) and run.error.diagnosis:
                attrs["diagnosis"] = json.dumps(asdict(run.error.diagnosis))
            return attrs
    return {}
