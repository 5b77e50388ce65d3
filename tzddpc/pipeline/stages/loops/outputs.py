"""Closed loops that measure outputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, OUTPUT, variable
from tzddpc.maths.arrays import Array, as_bounds
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import as_limits, enclosing
from tzddpc.maths.simulation.baselines import PI, Baseline, NominalMPC, true_responses
from tzddpc.maths.simulation.outputs import OutputRun, simulate_outputs
from tzddpc.maths.simulation.plants import draw_plants, noise_of, rest_of
from tzddpc.pipeline.stages.loops.base import ScenarioLoop, held, padded

_METHODS: dict[str, Any] = {"tzddpc": OutputController, "pi": PI, "mpc": NominalMPC}


@dataclass(frozen=True, eq=False)
class OutputLoop(ScenarioLoop):
    """It has an identified model."""

    model: OutputModel

    def build(self) -> OutputController | Baseline:
        kind, plant = _METHODS[self.settings.controller.method], self.settings.plant
        options = self.arguments(kind) | {"cost": self._cost}
        if kind is PI and plant:
            options["responses"] = true_responses(plant.plant(), self.model)
        return kind(self.model, **options)

    def draw_plants(self) -> Sequence[Plant]:
        keys, signals, p = self.settings, self.model.signals, len(self.model.tube)
        limits = [each.limits() for each in (keys.inputs, keys.disturbances) if each]
        hull = np.hstack([each.interval_hull() for each in limits])
        hull = np.where(np.isfinite(hull), hull, [signals.low[p:], signals.high[p:]])
        reach = np.abs(hull - signals.mean[p:]).max(axis=0)
        return draw_plants(self.model, keys.simulation.plants, reach, keys.stream("plants"))

    def run(self, controller: Any, plant: Plant, run: int, predictions: bool = False) -> OutputRun:
        keys, model = self.settings, self.model
        options: dict[str, Any] = {"u0": keys.u0}
        if keys.plant:
            options |= {"sensor_noise": keys.sensor_noise, "noise": keys.plant.on_state(keys.noise)}
        else:
            options["every"], hull = 1, np.array(keys.inputs.limits().interval_hull())
            options["x0"], options["u0"] = rest_of(model, keys.u0, self._d[0], hull)
            options |= noise_of(model)
        return simulate_outputs(
            plant,
            controller,
            keys.simulation.steps,
            references=keys.simulation.references,
            d=self._d,
            load=self._load[1:],
            input_load=self._input_load[1:],
            seed=keys.stream("noise", run),
            **options,
        )

    def judge(self, run: OutputRun) -> tuple[Array, Array, float]:
        keys, (p, m, _), miss = self.settings, self.model.signals.sizes, run.y[1:] - run.references
        return (
            as_limits(keys.measured.limits(), "outputs", p).outside(run.y[1:]),
            as_limits(keys.inputs.limits(), "inputs", m).outside(run.u),
            float(np.sum(miss @ self._cost.Q * miss)),
        )

    def signals(self, controller: Any, runs: Sequence[OutputRun]) -> dict[str, xr.Variable]:
        steps = self.settings.simulation.steps
        u, references = (
            padded([getattr(run, key) for run in runs], steps) for key in ("u", "references")
        )
        y = padded([run.y for run in runs], steps + 1)
        variables = {
            "y": variable("run time output", y, "measured output", OUTPUT),
            "u": variable("run step input", u, "input", INPUT),
            "reference": variable("run step output", references, "set-point", OUTPUT),
            "weighed": variable("output", np.diag(self._cost.Q) > 0, "is in the cost"),
        }
        if self._d.size:
            d = [self._d] * len(runs)
            variables["d"] = variable(
                "run step disturbance", d, "measured disturbance", DISTURBANCE
            )
        if self.settings.simulation.load:
            variables["load"] = variable("time output", self._load, "what the load adds", OUTPUT)
        if self.settings.simulation.input_load:
            about = "what the load adds to the input"
            variables["input_load"] = variable("time input", self._input_load, about, INPUT)
        return variables

    def closed_loops(self) -> xr.Dataset:
        loops = super().closed_loops()
        if "refusal" in loops.attrs or isinstance(self.controller, PI):
            return loops
        own = self.controller
        if isinstance(own, OutputController) and not self._is_declared(own):
            loops.attrs["load"] = "undeclared"
        return loops.assign_attrs(horizon=getattr(own, "settings", own).horizon)

    def _is_declared(self, controller: OutputController) -> bool:
        """Say whether the simulated loads keep the ranges and the rates that are guaranteed."""
        assumed = controller.planner.design.assumed
        lower, upper, rate = assumed.declared_input_load()
        return _keeps(self._load, *assumed.declared_load()) and _keeps(
            self._input_load, lower, upper, rate * controller.every
        )

    @cached_property
    def _cost(self) -> Cost:
        given = self.settings.cost.model_dump(exclude_none=True)
        return Cost(**vars(default_cost(self.model)) | given)

    @cached_property
    def _d(self) -> Array:
        """A row for each step; by default the middle of the range. It keeps a declared rate."""
        keys, steps = self.settings, self.settings.simulation.steps
        if keys.disturbances is None:
            return np.empty((steps, 0))
        rows = held(keys.simulation.d or {0: enclosing(keys.disturbances.limits()).center}, steps)
        rows = rows[np.minimum(np.arange(steps), len(rows) - 1)]
        rate = self.model.every * as_bounds(keys.disturbance_rate, "rate", rows.shape[1], np.inf)
        for t in range(1, steps):
            rows[t] = np.clip(rows[t], rows[t - 1] - rate, rows[t - 1] + rate)
        return rows

    @cached_property
    def _load(self) -> Array:
        """What the load adds to the outputs at each time."""
        keys = self.settings.simulation
        return _in_lines(keys.load, keys.steps, self.model.signals.sizes[0])

    @cached_property
    def _input_load(self) -> Array:
        """What the load adds to the inputs at each time."""
        keys = self.settings.simulation
        return _in_lines(keys.input_load, keys.steps, self.model.signals.sizes[1])


def _in_lines(given: Mapping[int, Any], steps: int, size: int) -> Array:
    """Return a row for each time: from zero on, in straight lines between the given steps."""
    times, rows = zip(*sorted({0: [0.0] * size, **given}.items()), strict=True)
    return np.transpose([np.interp(range(steps + 1), times, each) for each in np.transpose(rows)])


def _keeps(load: Array, lower: Array, upper: Array, rate: Array) -> bool:
    """Say whether a load keeps a range, and a rate over each step."""
    rounding, changes = 1e-9 * (upper - lower), np.abs(np.diff(load, axis=0))
    within = (lower - rounding <= load) & (load <= upper + rounding)
    return bool(within.all() and (changes <= rate + rounding).all())
