"""Closed loops that measure the state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import GainError
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, STATE, variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.maths.control.step import Step
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.closed_loop import Simulation, simulate
from tzddpc.pipeline.stages.loops.base import REFUSALS, ScenarioLoop, held, padded

MAX_ENLARGEMENT = 2.0
_SCAN, _BISECTIONS = 0.02, 5


@dataclass(frozen=True, eq=False)
class StateLoop(ScenarioLoop):
    """It has a model set, and a verified gain unless the method needs none."""

    model: ModelSet
    gain: xr.Dataset | None

    def build(self, enlargement: float = 1.0) -> Controller:
        own = self.settings.controller
        options = self.arguments(ZPC if own.method == "zpc" else TZDDPC)
        options["cost"] = Cost(**self.settings.cost.plain())
        if isinstance(options["states"], Zonotope):
            options["states"] = options["states"].enlarge(enlargement)
        if own.method == "zpc":
            return ZPC(self.model, **options)
        assert self.gain is not None
        if "refusal" in self.gain.attrs:
            raise GainError(self.gain.attrs["refusal"])
        options["nominal"] = (own.nominal.A, own.nominal.B) if own.nominal else None
        return TZDDPC(self.model, self.gain["K"].values, **options)

    def draw_plants(self) -> Sequence[Plant]:
        return self.model.sample(self.settings.simulation.plants, self.settings.stream("plants"))

    def run(
        self, controller: Controller, plant: Plant, run: int, predictions: bool = False
    ) -> Simulation:
        keys = self.settings.simulation
        references: Mapping[int, Any] = keys.references
        if keys.anticipate:
            # Row k of a schedule is for the state after step k, as is a set-point told at step k.
            references = {0: held({0: controller.schedule[0], **references}, keys.steps)}
        return simulate(
            plant,
            controller,
            self.settings.start(),
            keys.steps,
            noise=keys.noise.zonotope() if keys.noise else None,
            sampling=keys.sampling,
            references=references,
            d=held(keys.d, keys.steps) if keys.d else None,
            u0=self.settings.u0,
            manual={
                t: each.u
                for each in keys.manual
                for t in range(each.start, each.start + each.steps)
            },
            solver_failures=keys.solver_failures,
            predictions=predictions,
            seed=self.settings.stream("noise", run),
        )

    def judge(self, run: Simulation) -> tuple[Array, Array, float]:
        keys = self.settings
        states, *inputs = run.breaches(keys.measured.limits(), keys.inputs.limits(), keys.rate)
        return states, np.any(inputs, axis=0), run.cost

    def signals(self, controller: Controller, runs: Sequence[Simulation]) -> dict[str, xr.Variable]:
        model, first, length = self.model, runs[0], self.settings.simulation.steps + 1
        x, u, d = (padded([getattr(run, key) for run in runs], length) for key in "xud")
        references = padded([np.vstack([first.references[:1], first.references])], length)[0]
        widths = [each.generators.shape[1] for each in first.predictions]
        width = max([model.noise.generators.shape[1] + model.L.shape[1], *widths])
        centers, sets = (
            np.full((length, model.n), np.nan),
            np.full((length, model.n, width), np.nan),
        )
        for t, each in enumerate(first.predictions, start=1):
            spare = ((0, 0), (0, width - each.generators.shape[1]))
            centers[t], sets[t] = each.center, np.pad(each.generators, spare)
        variables = {
            "x": variable("run time state", x, "state", STATE),
            "u": variable("run time input", u, "input", INPUT),
            "reference": variable("time state", references, "set-point, run 0", STATE),
            "weighed": variable("state", np.diag(self.settings.cost.Q or ()) > 0, "is in the cost"),
            "prediction_center": variable(
                "time state", centers, "centre of the one-step set, run 0", STATE
            ),
            "prediction_generators": variable(
                "time state generator", sets, "its generators", STATE
            ),
        }
        if model.q:
            variables["d"] = variable(
                "run time disturbance", d, "measured disturbance", DISTURBANCE
            )
        if first.first_step is not None and first.guaranteed[0]:
            variables |= _first_plan(first.first_step)
        return variables

    def enlargement(self, plant: Plant, run: int) -> float:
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

    def build_for(self, plant: Plant, run: int) -> tuple[Controller, float]:
        if not self.settings.controller.enlarge:
            return super().build_for(plant, run)
        factor = self.enlargement(plant, run)
        return self.build(MAX_ENLARGEMENT if np.isnan(factor) else factor), factor


def _first_plan(step: Step) -> dict[str, xr.Variable]:
    inputs = [each.interval_hull() for each in step.input_tube]
    states = [each.interval_hull() for each in step.tube[1:]]
    return {
        "plan_states": variable("ahead bound state", states, "first tube, steps 1 to N", STATE),
        "plan_inputs": variable("ahead bound input", inputs, "first tube, steps 0 to N - 1", INPUT),
    }
