"""Each stage's own slice of a scenario. A key that is not in a slice cannot rerun that stage."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from tzddpc.errors import InputError
from tzddpc.pipeline.config.load import Point
from tzddpc.pipeline.config.scenario import EXAMPLE_LOGS, Scenario
from tzddpc.pipeline.jobs.code import digest

_READING = (
    "states",
    "inputs",
    "time",
    "every",
    "decimal",
    "encoding",
    "sheet",
    "date_format",
    "time_unit",
)

Slice = dict[str, Any]


class Slices:
    """The settings of each stage, as plain dictionaries."""

    def __init__(self, scenario: Scenario) -> None:
        self._keys: Slice = scenario.model_dump(mode="json")
        self.states = n = len(scenario.states.generators or scenario.states.lower or ())
        if scenario.cost.Q is None:
            self._keys["cost"]["Q"] = [[float(i == j) for j in range(n)] for i in range(n)]

    def data(self) -> Slice:
        """The open-loop experiment."""
        data = self._keys["data"]
        return (
            self.pick("plant", "noise")
            | data
            | {
                "x0": data["x0"] or self._keys["x0"],
                "inputs": self._keys["inputs"] if data["inputs"] == "uniform" else None,
            }
        )

    def log_files(self) -> list[str]:
        """The logs to learn from, and then the one to validate on."""
        logs = self._keys["logs"]
        return [*logs["files"], *([logs["validation"]] if logs["validation"] else [])]

    def log_data(self) -> Slice:
        """How to read the logs. Their hash also catches a file replaced by an older one."""
        options = {key: self._keys["logs"][key] for key in _READING}
        return self.pick() | {
            "options": options,
            "files": self.log_files(),
            "contents": self._log_digest,
        }

    @cached_property
    def _log_digest(self) -> str:
        return digest(Path(each) for each in self.log_files() if each not in EXAMPLE_LOGS)

    def model(self) -> Slice:
        """How to learn from generated data."""
        known = self._keys["model"]["method"] == "known"
        return self.pick("noise", *(["plant"] if known else [])) | self._keys["model"]

    def log_model(self) -> Slice:
        """How to learn from logs."""
        logs = self._keys["logs"]
        return self.pick() | {
            "noise": logs["noise"],
            "margin": logs["margin"],
            "validated": bool(logs["validation"]),
        }

    def gain(self) -> Slice:
        """The synthesis, with only the keys that its method reads."""
        gain = self._keys["gain"]
        if gain["method"] == "given":
            return self.pick() | {"method": "given", "K": gain["K"]}
        weights = {} if gain["method"] == "lqr" else {"Q": None, "R": None}
        limits = {
            key: self._keys[key] if gain["method"] == "auto" else None
            for key in ("states", "inputs")
        }
        return self.pick() | gain | weights | limits | {"K": None}

    def verification(self) -> Slice:
        """The risk and the confidence."""
        return self.pick() | {key: self._keys["gain"][key] for key in ("epsilon", "delta")}

    def controller(self, name: str) -> Slice:
        """One controller and its closed loop."""
        own = self._keys["controllers"][name]
        own = own | {"horizon": own["horizon"] or self._keys["horizon"]}
        return self.pick("plant", "states", "inputs", "cost", "x0", "simulation") | {
            "controller": own
        }

    def whole(self) -> Slice:
        """Every stage, for a study."""
        stages = {name: getattr(self, name)() for name in ("data", "model", "gain", "verification")}
        controllers = {name: self.controller(name) for name in self._keys["controllers"]}
        return self.pick() | stages | {"controllers": controllers}

    def pick(self, *names: str) -> Slice:
        """The seed, and these keys of the scenario."""
        return {name: self._keys[name] for name in ("seed", *names)}


def check_sweep(study: str, points: Sequence[Point]) -> None:
    """Refuse a swept key that reaches no stage, as its rows would pass for a finding."""
    wholes = [Slices(point.scenario).whole() for point in points]
    for path in points[0].values:
        groups: dict[str, list[Slice]] = {}
        for point, whole in zip(points, wholes, strict=True):
            groups.setdefault(json.dumps(point.values | {path: None}), []).append(whole)
        varies = any(whole != group[0] for group in groups.values() for whole in group)
        if len(groups) < len(points) and not varies:
            hint = (
                "each controller has a horizon of its own, so sweep controllers.<name>.horizon"
                if path == "horizon"
                else "no stage reads it with these settings; see docs/config.md"
            )
            raise InputError(f"studies.{study}.sweep.{path} changes nothing: {hint}")
