"""Closed loops that measure the state."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import REFUSALS
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, STATE, variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.step import Step
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.methods.truth import Truth
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.closed_loop import Simulation, simulate
from tzddpc.maths.simulation.driver import Driver
from tzddpc.pipeline.config.methods import Method, Offers
from tzddpc.pipeline.own.loading import Blueprint
from tzddpc.pipeline.stages.loops.base import Judgement, ScenarioLoop, held, padded, variance

MAX_ENLARGEMENT = 2.0
_SCAN = 0.02
_BISECTIONS = 5


@dataclass(frozen=True, eq=False)
class StateLoop(ScenarioLoop):
    """Its model is a `ModelSet`."""

    @cached_property
    def cost(self) -> Cost:
        return Cost(**self.settings.cost.plain())

    def draw_plants(self) -> Sequence[Plant]:
        count = self.settings.simulation.plants
        return list(self.evidence.model().sample(count, self.settings.stream("plants")))

    def trial(self, plant: Plant | Blueprint, run: int) -> Callable[..., Simulation]:
        settings = self.settings
        keys = self.settings.simulation
        references: Mapping[int, Any] = {0: self.cost.reference, **keys.references}
        is_linear = isinstance(plant, Plant)
        trial = partial(
            simulate,
            x0=settings.start() if is_linear else None,
            steps=keys.steps,
            noise=self._noise if is_linear else None,
            noise_std=settings.noise_std,
            sensor_noise=settings.sensor_noise,
            sensor_std=settings.sensor_std,
            sampling=keys.sampling,
            references=references,
            d=held(keys.d, keys.steps) if keys.d else None,
            u0=settings.u0,
            manual={
                t: each.u
                for each in keys.manual
                for t in range(each.start, each.start + each.steps)
            },
            solver_failures=keys.solver_failures,
            seed=settings.stream("noise", run),
            cost=self.cost,
            states=settings.measured.limits(),
            disturbances=settings.disturbances.limits() if settings.disturbances else None,
        )
        if not keys.anticipate:
            return trial
        # Row k of a schedule is for the state after step k, as is a set-point told at step k.
        return partial(_anticipating, trial, held(references, keys.steps), self.method)

    def notes(self, controller: Any) -> list[str]:
        keys = self.settings.simulation
        if not (keys.anticipate and keys.references) or _previews(self.method, controller):
            return []
        note = (
            f"{self.method.title} is not told the coming set-points, despite simulation.anticipate"
        )
        return [f"{note}: give it preview = True" if self.method.is_own else note]

    @cached_property
    def _noise(self) -> Zonotope:
        """The set of the true noise. Plants that are drawn from a model have that model's."""
        settings = self.settings
        if keys := settings.simulation.noise or settings.noise:
            return keys.zonotope()
        if settings.plant is None:
            return self.evidence.model().noise
        return Zonotope(np.zeros(len(self.cost.Q)), np.zeros((len(self.cost.Q), 1)))

    def truth(self) -> Truth:
        keys = self.settings
        plant = self.plants[0]
        noise = self._noise
        assert isinstance(plant, Plant)
        n, m = plant.B.shape
        share = 1 / 3 if keys.simulation.sampling == "uniform" else 1.0
        bounded = share * noise.generators @ noise.generators.T
        return Truth(
            plant=Plant(plant.A, plant.B, plant.offset + noise.center, plant.E),
            noise=bounded + np.diag(variance(None, keys.noise_std, n)),
            sensors=variance(keys.sensor_noise, keys.sensor_std, n),
            load=np.zeros(n),
            input_load=np.zeros(m),
        )

    @property
    def _first_run_options(self) -> dict[str, Any]:
        return {"predictions": True}

    def judge(self, run: Simulation) -> Judgement:
        keys = self.settings
        states, *inputs = run.breaches(keys.measured.limits(), keys.inputs.limits(), keys.rate)
        return Judgement(measured=states, inputs=np.any(inputs, axis=0), cost=run.cost)

    def signals(self, runs: Sequence[Simulation]) -> dict[str, xr.Variable]:
        keys = self.settings
        first = runs[0]
        length = keys.simulation.steps + 1
        x = padded([run.x for run in runs], length)
        m = keys.inputs.limits().dim
        u = padded([run.u.reshape(-1, m) for run in runs], length)
        references = padded([np.vstack([first.references[:1], first.references])], length)[0]
        variables = {
            "x": variable("run time state", x, "state", STATE),
            "u": variable("run time input", u, "input", INPUT),
            "reference": variable("time state", references, "set-point, run 0", STATE),
            "weighed": variable("state", np.diag(self.cost.Q) > 0, "is in the cost"),
        }
        if first.predictions or Offers.SAVED in self.method.offers:
            variables |= self._predictions(first.predictions, length)
        if keys.sensor_noise or keys.sensor_std:
            readings = padded([run.trace.measured for run in runs if run.trace], length)
            variables["measured"] = variable("run time state", readings, "as measured", STATE)
        if keys.disturbances:
            d = padded([run.d for run in runs], length)
            about = "measured disturbance"
            variables["d"] = variable("run time disturbance", d, about, DISTURBANCE)
        if first.first_step is not None and first.guaranteed[0]:
            variables |= _first_plan(first.first_step)
        return variables

    def _predictions(self, predicted: Sequence[Zonotope], length: int) -> dict[str, xr.Variable]:
        """Return the one-step sets, each with as many generators as the widest."""
        n = len(self.cost.Q)
        width = max((each.generators.shape[1] for each in predicted), default=1)
        centers = np.full((length, n), np.nan)
        sets = np.full((length, n, width), np.nan)
        for t, each in enumerate(predicted, start=1):
            centers[t] = each.center
            sets[t] = np.pad(each.generators, ((0, 0), (0, width - each.generators.shape[1])))
        about = "centre of the one-step set, run 0"
        return {
            "prediction_center": variable("time state", centers, about, STATE),
            "prediction_generators": variable(
                "time state generator", sets, "its generators", STATE
            ),
        }

    def enlargement(self, plant: Plant | Blueprint, run: int) -> float:
        """Return the smallest factor on Z_x with which the whole run is feasible; NaN if none.

        A closed loop's feasibility need not be monotone in the factor. So it is scanned from 1
        upwards, and only the last interval is bisected.
        """

        def works(factor: float) -> bool:
            try:
                return self.run(self.build(factor), plant, run).error is None
            except REFUSALS:
                return False

        scan = np.linspace(1, MAX_ENLARGEMENT, round((MAX_ENLARGEMENT - 1) / _SCAN) + 1)
        high = float(next(filter(works, scan), np.nan))
        low = high - _SCAN
        for _ in range(_BISECTIONS if high > 1 else 0):
            middle = (low + high) / 2
            low, high = (low, middle) if works(middle) else (middle, high)
        return high

    def build_for(self, plant: Plant | Blueprint, run: int) -> tuple[Any, float]:
        if not self.settings.controller.enlarge:
            return super().build_for(plant, run)
        factor = self.enlargement(plant, run)
        return self.build(MAX_ENLARGEMENT if np.isnan(factor) else factor), factor


def _previews(method: Method, controller: Any) -> bool:
    return Offers.PREVIEW in method.offers or Driver(controller, None).wants_preview


def _anticipating(
    trial: Callable[..., Simulation],
    schedule: Array,
    method: Method,
    plant: Any,
    controller: Any,
    **options: Any,
) -> Simulation:
    """Run the trial. A controller that takes a schedule is told that at the start, and no more."""
    if _previews(method, controller):
        options["references"] = {0: schedule}
    return trial(plant, controller, **options)


def _first_plan(step: Step) -> dict[str, xr.Variable]:
    inputs = [each.interval_hull() for each in step.input_tube]
    states = [each.interval_hull() for each in step.tube[1:]]
    return {
        "plan_states": variable("ahead bound state", states, "first tube, steps 1 to N", STATE),
        "plan_inputs": variable("ahead bound input", inputs, "first tube, steps 0 to N - 1", INPUT),
    }
