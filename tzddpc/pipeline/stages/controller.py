"""Building a scenario's controller, and running it once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.errors import GainError, InputError, TerminalSetError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.maths.control.step import RECOVERING
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.closed_loop import MANUAL, Simulation, simulate
from tzddpc.pipeline.stages.settings import LoopSettings

REFUSALS = (GainError, TerminalSetError, InputError)
"""Reasons for having no controller. They depend on the data, and are results."""

COUNTS = {
    "steps": "steps with an input",
    "violations": "steps outside the limits as given, but for states that are being recovered",
    "fallbacks": "steps that followed the stored plan",
    "recovering": "steps without a safe plan, which steered back",
    "surprises": "states outside their prediction",
}
MAX_ENLARGEMENT = 2.0
_SCAN, _BISECTIONS = 0.02, 5


@dataclass(frozen=True, eq=False)
class Loop:
    """A controller's settings, with the model set and the verified gain that they apply to."""

    settings: LoopSettings
    model: ModelSet
    gain: xr.Dataset | None

    def build(self, enlargement: float = 1.0) -> Controller:
        """Return the controller, or raise one of `REFUSALS`."""
        settings, own = self.settings, self.settings.controller
        states = settings.states.limits()
        options: dict[str, Any] = own.model_dump(
            include={"horizon", "formulation", "terminal", "solver", "offset_free", "recover"}
        ) | {
            "states": states.enlarge(enlargement) if isinstance(states, Zonotope) else states,
            "inputs": settings.inputs.limits(),
            "cost": Cost(**settings.cost.plain()),
            "rate": settings.rate,
            "disturbances": settings.disturbances.limits() if settings.disturbances else None,
        }
        if own.method == "zpc":
            return ZPC(self.model, **options)
        assert self.gain is not None
        if "refusal" in self.gain.attrs:
            raise GainError(self.gain.attrs["refusal"])
        options |= own.model_dump(include={"indexing", "k0", "deadline"})
        nominal = (own.nominal.A, own.nominal.B) if own.nominal else None
        return TZDDPC(self.model, self.gain["K"].values, nominal=nominal, **options)

    def run(
        self, controller: Controller, plant: Plant, run: int, predictions: bool = False
    ) -> Simulation:
        """Simulate one closed loop, with the noise of this `run`."""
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

    def counts(self, run: Simulation) -> dict[str, int]:
        """Return the `COUNTS` of a run. The limits are those given, never enlarged."""
        settings = self.settings
        states, *inputs = run.breaches(
            settings.states.limits(), settings.inputs.limits(), settings.rate
        )
        recovering, manual = run.status == RECOVERING, run.status == MANUAL
        broken = ((states & ~recovering) | np.any(inputs, axis=0)) & ~manual
        flags = {
            "violations": broken,
            "fallbacks": (run.status != "optimal") & ~recovering & ~manual,
            "recovering": recovering,
            "surprises": ~run.as_predicted,
        }
        return {"steps": len(run.u)} | {key: int(each.sum()) for key, each in flags.items()}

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
        """Return the controller to simulate, and the factor on Z_x if one is to be searched."""
        factor = self.enlargement(plant, run) if self.settings.controller.enlarge else 1.0
        return self.build(MAX_ENLARGEMENT if np.isnan(factor) else factor), factor


def held(changes: Mapping[int, Any], steps: int) -> Array:
    """Return a row for each step up to the last change, where each value holds until the next."""
    times = sorted(changes)
    index = np.searchsorted(times, np.arange(min(times[-1], steps) + 1), "right") - 1
    return np.array([changes[t] for t in times])[index]
