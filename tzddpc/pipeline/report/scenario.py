"""What the report knows of a scenario of either kind."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr


@dataclass(frozen=True)
class ScenarioFiles:
    """A scenario's keys and result files."""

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
        return any("u" in run for run in self.simulations.values())

    def reading_notes(self) -> list[str]:
        """Return what was skipped, split or assumed in each log; once for logs that are alike."""
        sources: dict[str, list[str]] = {}
        for log in json.loads(self.data.attrs["logs"]):
            sources.setdefault(" ".join(log["notes"]), []).append(log["source"])
        return [f"{', '.join(alike)}: {notes}" for notes, alike in sources.items() if notes]
