"""The jobs of the table of time and memory."""

from itertools import product
from typing import Any

from tzddpc.pipeline.config.methods import Needs
from tzddpc.pipeline.config.rows import paper_rows
from tzddpc.pipeline.config.scenario import ControllerKeys, SimulationKeys
from tzddpc.pipeline.config.schema import Config
from tzddpc.pipeline.jobs.slices import Slices
from tzddpc.pipeline.settings import CellSettings, SpeedSettings, TableSettings

_JOB_MB = 1000
_LATER_STEPS = SimulationKeys(steps=101)


class ProfilePlan:
    """Answers the questions of the profile's rules. Methods that take `w` get a job's wildcards."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._keys = config.profile
        self._paper_rows = paper_rows(config)

    def cell(self, w: Any) -> CellSettings:
        """One cell. A row of the paper's is told of the problem alone, and not of its closed loop.

        A controller with a grid to tune on takes the first value of each key.
        """
        slices = Slices(self._config.scenarios[self._keys.scenario])
        changes = {"horizon": int(w.horizon)}
        loop: dict[str, Any]
        if w.method in self._paper_rows:
            own = self._paper_rows[w.method].choosing(changes | {"formulation": w.formulation})
            loop = slices.problem() | {"simulation": _LATER_STEPS}
        else:
            grid = self._row(w.method).tune or {}
            own = self._row(w.method).choosing({k: each[0] for k, each in grid.items()} | changes)
            loop = dict(slices.controller(w.method))
        return CellSettings(
            **{key: value for key, value in loop.items() if key != "controller"},
            controller=own,
            **self._keys.model_dump(include={"seconds", "memory_mb", "repeats"}),
            formulation=own.formulation,
            horizon=w.horizon,
        )

    def gain_for(self, w: Any) -> list[str]:
        """The verified gain, if the row needs one."""
        name = self._keys.scenario
        needed = (
            self._config.scenarios[name].states and Needs.GAIN in self._row(w.method).record.needs
        )
        return [f"results/{name}/verification.nc"] if needed else []

    def cell_row(self, w: Any) -> dict[str, Any]:
        """The horizons that may block a cell. A change in them alone reruns no cell."""
        return {"horizons": self._keys.horizons}

    def cells(self) -> list[str]:
        """The cells, in the order formulation, method, horizon."""
        if not self._keys.horizons:
            return []
        table = self.table(None)
        return [
            f"results/profile/{formulation}/{row}/N{horizon}.nc"
            for formulation, row, horizon in product(
                table.formulations, table.controllers, table.horizons
            )
            if table.has(formulation, row)
        ]

    def urgency(self, w: Any) -> int:
        """The priority of a scenario's data, model and gain: the highest if cells wait for them."""
        return 10**8 if self._keys.horizons and w.scenario == self._keys.scenario else 0

    def cell_mb(self, w: Any) -> int:
        """The memory to ask for: a compact cell of the paper's never nears the budget."""
        budget = self._keys.memory_mb
        is_small = w.formulation == "compact" and w.method in self._paper_rows
        return _JOB_MB + int(min(budget, _JOB_MB) if is_small else budget)

    def cell_minutes(self, w: Any) -> int:
        """The time to ask for: the budget for the build, its size, and its latency."""
        return 5 + int(3 * self._keys.seconds * (self._keys.repeats or 1) / 60)

    def cell_seconds(self, w: Any) -> float:
        """About how much processor time a cell takes. Most are quick."""
        return 2.0 if w.formulation == "explicit" else 1.2

    def table(self, w: Any) -> TableSettings:
        """The table's axes and budgets."""
        keys = self._keys
        own = {name: str(self._row(name).formulation) for name in keys.controllers}
        formulations = {*(keys.formulations if self._paper_rows else ()), *own.values()}
        return TableSettings(
            seed=self._config.scenarios[keys.scenario].seed,
            **keys.model_dump(exclude={"speed_steps", "alone", "controllers", "formulations"}),
            formulations=sorted(formulations),
            controllers=[*self._paper_rows, *own],
            own=own,
            paper_formulations=list(keys.formulations),
        )

    def speed(self, w: Any) -> SpeedSettings:
        """The length of the comparison with CVXPY."""
        return SpeedSettings(seed=0, steps=self._keys.speed_steps)

    def speed_seconds(self, w: Any) -> float:
        """About how long that comparison takes."""
        return 3 + self._keys.speed_steps / 40

    def _row(self, name: str) -> ControllerKeys:
        if name in self._paper_rows:
            return self._paper_rows[name]
        return self._config.scenarios[self._keys.scenario].controllers[name]
