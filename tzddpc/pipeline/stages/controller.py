"""Building a scenario's controller, and running it once."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from tzddpc.errors import GainError, InputError, TerminalSetError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.tzddpc import TZDDPC
from tzddpc.maths.control.zpc import ZPC
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.simulation.closed_loop import Simulation, simulate
from tzddpc.pipeline.stages.settings import LoopSettings

REFUSALS = (GainError, TerminalSetError, InputError)
"""Reasons for having no controller. They depend on the data, and are results."""

MAX_ENLARGEMENT = 2.0
_SCAN, _BISECTIONS = 0.02, 5


@dataclass(frozen=True, eq=False)
class Loop:
    """A controller's settings, with the model set and the verified gain that they apply to."""

    settings: LoopSettings
    model: ModelSet
    gain: xr.Dataset | None

    @property
    def x0(self) -> Array:
        """The first state; by default the centre of the limits."""
        return np.array(self.settings.x0 or self.settings.states.zonotope().center)

    def build(self, enlargement: float = 1.0) -> Controller:
        """Return the controller, or raise one of `REFUSALS`."""
        settings, options = self.settings, self.settings.controller.plain()
        cost = Cost(**settings.cost.plain())
        states = settings.states.zonotope().enlarge(enlargement)
        shared = states, settings.inputs.zonotope(), cost, options.pop("horizon")
        del options["enlarge"]
        if options.pop("method") == "zpc":
            return ZPC(
                self.model,
                *shared,
                **{key: options[key] for key in ("formulation", "terminal", "solver")},
            )
        assert self.gain is not None
        if "refusal" in self.gain.attrs:
            raise GainError(self.gain.attrs["refusal"])
        options["nominal"] = options["nominal"] and (
            options["nominal"]["A"],
            options["nominal"]["B"],
        )
        return TZDDPC(self.model, self.gain["K"].values, *shared, **options)

    def run(
        self, controller: Controller, plant: Plant, run: int, predictions: bool = False
    ) -> Simulation:
        """Simulate one closed loop, with the noise of this `run`."""
        keys = self.settings.simulation
        return simulate(
            plant,
            controller,
            self.x0,
            keys.steps,
            sampling=keys.sampling,
            references=keys.references,
            solver_failures=keys.solver_failures,
            predictions=predictions,
            seed=self.settings.stream("noise", run),
        )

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
