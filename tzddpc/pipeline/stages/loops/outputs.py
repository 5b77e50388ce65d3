"""Closed loops that measure outputs."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import SolverError
from tzddpc.files.storage.netcdf import DISTURBANCE, INPUT, OUTPUT, variable
from tzddpc.maths.arrays import Array, as_bounds, first_rows, positive
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.outputs.goals.lookahead import FURTHEST
from tzddpc.maths.control.outputs.settings import cost_by_ranges
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.methods.truth import Truth
from tzddpc.maths.sets.limits import Limits, as_limits, enclosing
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.outputs import OutputRun, simulate_outputs
from tzddpc.maths.simulation.plants import draw_plants, noise_of, rest_of, step_responses
from tzddpc.pipeline.config.methods import Offers
from tzddpc.pipeline.own.generators import made_apart
from tzddpc.pipeline.own.loading import Blueprint
from tzddpc.pipeline.stages.loops.base import Judgement, ScenarioLoop, held, padded, variance
from tzddpc.pipeline.stages.plants import measured_responses


@dataclass(frozen=True, eq=False)
class OutputLoop(ScenarioLoop):
    """Its model is an `OutputModel`. All its controllers run for the same number of samples."""

    @property
    def model(self) -> OutputModel:
        """The identified model; or raise why there is none."""
        return self.evidence.model()

    @cached_property
    def every(self) -> int:
        """The samples of the experiment in one step of the scenario."""
        given = self.settings.simulation.every
        return given or (self.model.every if self.evidence.has_model else 1)

    @property
    def step_samples(self) -> int:
        return self.every if self.settings.plant else 1

    def data(self) -> list[Trajectory]:
        """Plants that are drawn from a model have its step, and so must the data."""
        if self.settings.plant:
            return super().data()
        logs = self.evidence.logs[: -1 if self.settings.validated else None]
        long_enough = (log for log in logs if max(map(len, log.trajectories)) >= self.every)
        return [each for log in long_enough for each in log.thinned(self.every).trajectories]

    @cached_property
    def cost(self) -> Cost:
        """By default each signal is weighed by its range in the data, which needs no model."""
        y = np.vstack([each.x for each in super().data()])
        u = np.vstack([each.u for each in super().data()])
        of_y, of_u = (positive(each.max(axis=0) / 2 - each.min(axis=0) / 2) for each in (y, u))
        usual = cost_by_ranges(of_y, of_u, y.mean(axis=0))
        return Cost(**vars(usual) | self.settings.cost.model_dump(exclude_none=True))

    def _arguments(self, measured: Limits | Zonotope) -> dict[str, Any]:
        """The schedules of soft limits and prices are known ahead, and a controller's own key
        takes the place of one. They get a row for each of the controller's steps."""
        arguments = super()._arguments(measured)
        keys = self.settings
        simulation = keys.simulation
        own = keys.controller
        if keys.rate:
            arguments["rate"] = self.task().rate_for(self.model.every)
        if simulation.soft and own.soft is None:
            changes = {step: each.limits() for step, each in simulation.soft.items()}
            arguments["soft"] = self._schedule({0: arguments.get("soft"), **changes}, ahead=1)
        if simulation.price and own.price is None:
            first = keys.price or [0.0] * self._sizes[1]
            arguments["price"] = self._schedule({0: first, **simulation.price}, ahead=0)
        return arguments

    def _schedule(self, changes: Mapping[int, Any], ahead: int) -> list[Any]:
        """Return what is in force so many of the controller's steps `ahead` of each of them.

        It goes on past the simulation's end, as far as a controller can look.
        """
        samples = self.model.every if self.settings.plant else 1
        times = sorted(changes)
        last = min(times[-1], self.settings.simulation.steps + FURTHEST * samples)
        rows = np.arange(-(-last * self.step_samples // samples) + 1) + ahead
        in_force = np.searchsorted(times, rows * samples // self.step_samples, "right") - 1
        return [changes[times[each]] for each in in_force]

    def draw_plants(self) -> Sequence[Plant]:
        keys = self.settings
        signals = self.model.signals
        p = len(self.model.tube)
        limits = [each.limits() for each in (keys.inputs, keys.disturbances) if each]
        hull = np.hstack([each.interval_hull() for each in limits])
        hull = np.where(np.isfinite(hull), hull, [signals.low[p:], signals.high[p:]])
        reach = np.abs(hull - signals.mean[p:]).max(axis=0)
        return draw_plants(self.model, keys.simulation.plants, reach, keys.stream("plants"))

    def trial(self, plant: Plant | Blueprint, run: int) -> Callable[..., OutputRun]:
        keys = self.settings
        options: dict[str, Any]
        if keys.plant:
            options = {
                "u0": self._u0,
                "step_samples": self.every,
                "noise": keys.plant.on_state(keys.noise),
                "noise_std": keys.plant.on_all_states(keys.noise_std),
                "sensor_noise": keys.sensor_noise,
                "sensor_std": keys.sensor_std,
            }
        else:
            hull = np.array(keys.inputs.limits().interval_hull())
            x0, u0 = rest_of(self.model, keys.u0, self._d[0], hull)
            options = {"x0": x0, "u0": u0, "every": 1, **noise_of(self.model)}
        return partial(
            simulate_outputs,
            steps=keys.simulation.steps,
            references=self._references,
            d=self._d,
            load=self._load[1:],
            input_load=self._input_load[1:],
            seed=keys.stream("noise", run),
            **options,
        )

    def truth(self) -> Truth:
        keys = self.settings
        plant = self.plants[0]
        assert isinstance(plant, Plant) and keys.plant is not None
        n = len(plant.A)
        offset = plant.offset
        covariance = np.diag(variance(None, keys.plant.on_all_states(keys.noise_std), n))
        if noise := keys.plant.on_state(keys.noise):
            covariance += noise.generators @ noise.generators.T / 3
            offset = offset + noise.center
        output_change, input_change = (
            np.abs(np.diff(load, axis=0)).max(axis=0) / self.every
            for load in (self._load, self._input_load)
        )
        return Truth(
            plant=Plant(plant.A, plant.B, offset, plant.E, plant.C, plant.D),
            noise=covariance,
            sensors=variance(keys.sensor_noise, keys.sensor_std, len(plant.C)),
            load=output_change**2,
            input_load=input_change**2,
        )

    def responses(self) -> Callable[[int], Array] | None:
        if self.settings.plant is None:
            return None
        if isinstance(plant := self.plants[0], Plant):
            return partial(step_responses, plant)
        ranges = np.ptp(np.vstack([each.u for each in self.data()]), axis=0)
        seed = self.settings.stream("method", self.seed)
        return partial(_own_responses, plant, self._u0, self._d[0], ranges, seed)

    def judge(self, run: OutputRun) -> Judgement:
        keys = self.settings
        p, m = self._sizes
        steps = len(run.u)
        assert run.trace is not None
        each_sample = as_limits(keys.inputs.limits(), "inputs", m).outside(run.trace.u)
        by_step = each_sample[: steps * self.step_samples].reshape(steps, self.step_samples)
        miss = np.nan_to_num(run.y[1:] - run.references)
        return Judgement(
            measured=as_limits(keys.measured.limits(), "outputs", p).outside(run.y[1:]),
            inputs=np.asarray(by_step.any(axis=1)),
            cost=float(np.sum(miss @ self.cost.Q * miss)),
        )

    def signals(self, runs: Sequence[OutputRun]) -> dict[str, xr.Variable]:
        steps = self.settings.simulation.steps
        samples = steps * self.step_samples
        traces = [run.trace for run in runs if run.trace]
        y = padded([run.y for run in runs], steps + 1)
        u = padded([run.u for run in runs], steps)
        references = padded([run.references for run in runs], steps)
        exact = padded([each.y for each in traces], samples + 1)
        applied = padded([each.u for each in traces], samples + 1)
        told = np.array(list(self._references.values()))
        weighed = (np.diag(self.cost.Q) > 0) & ~np.isnan(told).all(axis=0)
        variables = {
            "y": variable("run time output", y, "measured output", OUTPUT),
            "u": variable("run step input", u, "input", INPUT),
            "exact": variable("run sample output", exact, "true output at each sample", OUTPUT),
            "applied": variable("run sample input", applied, "input at each sample", INPUT),
            "reference": variable("run step output", references, "set-point", OUTPUT),
            "weighed": variable("output", weighed, "is in the cost"),
        }
        if isinstance(self.controller, OutputController):
            about = "lowest and highest guaranteed rest; NaN if there is none"
            variables["reachable"] = variable("side output", self._reachable, about, OUTPUT)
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

    def facts(self, controller: Any) -> dict[str, Any]:
        facts: dict[str, Any] = {"every": self.every}
        if isinstance(controller, OutputController):
            facts["horizon"] = controller.settings.horizon
            if not self._is_declared(controller):
                facts["load"] = "undeclared"
        elif Offers.PLANS in self.method.offers and not self.method.is_own:
            facts["horizon"] = controller.horizon
        return facts

    def _is_declared(self, controller: OutputController) -> bool:
        """Say whether the simulated loads keep the ranges and the rates that are guaranteed."""
        assumed = controller.planner.design.assumed
        lower, upper, rate = assumed.declared_input_load()
        least, most, each_step = assumed.declared_load()
        on_outputs = _keeps(self._load, least, most, each_step * (self.every / controller.every))
        return on_outputs and _keeps(self._input_load, lower, upper, rate * self.every)

    @cached_property
    def _references(self) -> dict[int, Array]:
        """The set-points by step, with NaN for none."""
        later = self.settings.simulation.references
        return {0: self.cost.reference} | {t: np.array(each, float) for t, each in later.items()}

    @property
    def _reachable(self) -> Array:
        with suppress(SolverError):
            if (reachable := self.controller.reachable) is not None:
                return np.array(reachable.interval_hull())
        return np.full((2, self._sizes[0]), np.nan)

    @cached_property
    def _sizes(self) -> tuple[int, int]:
        """The numbers of outputs and of inputs."""
        return self.evidence.data.sizes["state"], self.evidence.data.sizes["input"]

    @cached_property
    def _u0(self) -> Array:
        return np.array(self.settings.u0 or np.zeros(self._sizes[1]), dtype=float)

    @cached_property
    def _d(self) -> Array:
        """A row for each step; by default the middle of the range. It keeps a declared rate."""
        keys = self.settings
        steps = self.settings.simulation.steps
        if keys.disturbances is None:
            return np.empty((steps, 0))
        rows = held(keys.simulation.d or {0: enclosing(keys.disturbances.limits()).center}, steps)
        rows = first_rows(rows, steps)
        rate = self.every * as_bounds(keys.disturbance_rate, "rate", rows.shape[1], np.inf)
        for t in range(1, steps):
            rows[t] = np.clip(rows[t], rows[t - 1] - rate, rows[t - 1] + rate)
        return rows

    @cached_property
    def _load(self) -> Array:
        """What the load adds to the outputs at each time."""
        keys = self.settings.simulation
        return _in_lines(keys.load, keys.steps, self._sizes[0])

    @cached_property
    def _input_load(self) -> Array:
        """What the load adds to the inputs at each time."""
        keys = self.settings.simulation
        return _in_lines(keys.input_load, keys.steps, self._sizes[1])


def _own_responses(
    plant: Blueprint, u: Array, d: Array, ranges: Array, seed: int, samples: int
) -> Array:
    return measured_responses(made_apart(plant, seed), u, d, ranges, seed, samples)


def _in_lines(given: Mapping[int, Any], steps: int, size: int) -> Array:
    """Return a row for each time: from zero on, in straight lines between the given steps."""
    times, rows = zip(*sorted({0: [0.0] * size, **given}.items()), strict=True)
    return np.transpose([np.interp(range(steps + 1), times, each) for each in np.transpose(rows)])


def _keeps(load: Array, lower: Array, upper: Array, rate: Array) -> bool:
    """Say whether a load keeps a range, and a rate over each step."""
    rounding = 1e-9 * (upper - lower)
    changes = np.abs(np.diff(load, axis=0))
    within = (lower - rounding <= load) & (load <= upper + rounding)
    return bool(within.all() and (changes <= rate + rounding).all())
