"""What the report says of a scenario with outputs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.maths.identify.model import OutputModel
from tzddpc.pipeline.report.words import NONE, Table, number, sentence


@dataclass(frozen=True)
class OutputResults:
    """The files of one such scenario."""

    name: str
    keys: Mapping[str, Any]
    data: xr.Dataset
    model: xr.Dataset
    simulations: Mapping[str, xr.Dataset]

    @property
    def title(self) -> str:
        """The configured title, or else the name."""
        return str(self.keys.get("title", self.name))

    @property
    def has_runs(self) -> bool:
        """Whether any controller could be built, so that there is something to draw."""
        return any("y" in run for run in self.simulations.values())

    @cached_property
    def identified(self) -> OutputModel:
        """The model."""
        return unpack_outputs(self.model)

    def findings(self) -> list[str]:
        """Return the verdict, and what reading found."""
        logs = json.loads(self.data.attrs["logs"])
        notes = [f"{log['source']}: {' '.join(log['notes'])}" for log in logs if log["notes"]]
        return [*self.identified.findings, *notes]

    def tube_table(self) -> Table:
        """Return each output's range, and the widths that it is known to."""
        model = self.identified
        signals, widths = model.signals, (model.noise_bound, model.tube, model.band)
        rows = [
            [
                name,
                f"{number(signals.low[i])} to {number(signals.high[i])}",
                *(NONE if each is None else f"± {number(each[i])}" for each in widths),
            ]
            for i, name in enumerate(signals.outputs)
        ]
        header = ["Output", "Range in the log", "Noise bound", "Tube at the mean", "Held-out band"]
        return Table(header, rows)

    def loop_table(self) -> Table:
        """Return each controller's closed loops, with the reason where one stopped."""
        rows, notes = [], []
        for name, run in self.simulations.items():
            if "refusal" in run.attrs:
                rows.append([name, NONE, "no controller", *[NONE] * 4])
                notes.append(f"There is no controller {name}. {sentence(run.attrs['refusal'])}")
                continue
            asked = parameters(run)["simulation"]["steps"] * run.sizes["run"]
            keys = "violations", "fallbacks", "recovering", "surprises"
            counts = (str(int(run[key].sum())) for key in keys)
            rows.append(
                [name, str(run.horizon), f"{int(run['steps'].sum()):,} of {asked:,}", *counts]
            )
            if "reason" in run.attrs:
                notes.append(f"{name} stops. {sentence(run.attrs['reason'])}")
        header = [
            "Steps with an input",
            "Violations",
            "Fallbacks",
            "Recovering",
            "Outside prediction",
        ]
        return Table(["Name", "Horizon", *header], rows, notes=tuple(notes))
