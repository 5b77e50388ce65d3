"""Each stage's own slice of a scenario. A key that is not in a slice cannot rerun that stage."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from tzddpc.errors import InputError
from tzddpc.pipeline.config.load import Point
from tzddpc.pipeline.config.scenario import LogKeys, LoopKeys, ModelKeys, ReadingKeys, Scenario
from tzddpc.pipeline.settings import (
    TUNING_SEED,
    DataSettings,
    GainSettings,
    LogDataSettings,
    LoopSettings,
    ModelSettings,
    ProblemSettings,
    RunSettings,
    TuningSettings,
    VerificationSettings,
)


class Slices:
    """The settings of each stage."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.states and scenario.cost.Q is None:
            identity = np.eye(scenario.states.limits().dim).tolist()
            cost = scenario.cost.model_copy(update={"Q": identity})
            scenario = scenario.model_copy(update={"cost": cost})
        self._scenario = scenario
        self._names = scenario.names if scenario.outputs else None  # such a model holds its own

    def data(self) -> DataSettings:
        """The open-loop experiment."""
        scenario = self._scenario
        data = self._scenario.data
        inputs = scenario.inputs if data.inputs == "uniform" else data.inputs
        sizes = scenario.measured.limits().dim, scenario.inputs.limits().dim
        return DataSettings(
            **self.pick("plant", "noise", "noise_std", "sensor_noise", "sensor_std"),
            disturbances=scenario.disturbances,
            sizes=sizes if scenario.plant and scenario.plant.source else None,
            **data.model_dump(exclude={"inputs", "x0"}),
            inputs=inputs,
            x0=data.x0 or scenario.x0,
            names=self._names,
        )

    def log_files(self) -> list[str]:
        """The logs to learn from, and then the one to validate on."""
        return [*self._logs.files, *filter(None, [self._logs.validation])]

    def log_data(self) -> LogDataSettings:
        """How to read the logs."""
        # A model of outputs is thinned as it is learnt.
        keys = set(ReadingKeys.model_fields) - ({"every"} if self._scenario.outputs else set())
        return LogDataSettings(
            **self.pick(),
            options=ReadingKeys(**self._logs.model_dump(include=keys)),
            files=self.log_files(),
            names=self._names,
        )

    @property
    def _logs(self) -> LogKeys:
        assert self._scenario.logs is not None
        return self._scenario.logs

    def model(self) -> ModelSettings:
        """How to learn. Some of its keys may stand beside the logs."""
        scenario = self._scenario
        logs = self._scenario.logs
        beside = (
            logs.model_dump(include=set(ModelKeys.model_fields), exclude_none=True) if logs else {}
        )
        return ModelSettings(
            **self.pick(),
            **dict(scenario.model) | beside,
            validated=bool(logs and logs.validation),
            noise_set=None if scenario.outputs else scenario.noise,
            plant=scenario.plant if scenario.model.method == "known" else None,
        )

    def gain(self) -> GainSettings:
        """The synthesis, with only the keys that its method reads."""
        gain = self._scenario.gain
        if gain.method == "given":
            return GainSettings(**self.pick(), method="given", K=gain.K)
        unread = {"K"} if gain.method == "lqr" else {"K", "Q", "R"}
        searched = gain.method in ("auto", "smallest_tube")
        limits = ("states", "inputs", "rate", "disturbances") if searched else ()
        return GainSettings(**self.pick(*limits), **gain.model_dump(exclude=unread), K=None)

    def verification(self) -> VerificationSettings:
        """The risk and the confidence."""
        gain = self._scenario.gain
        return VerificationSettings(**self.pick(), epsilon=gain.epsilon, delta=gain.delta)

    def problem(self) -> dict[str, Any]:
        """The fields of `ProblemSettings`."""
        return self.pick(*ProblemSettings.model_fields)

    def controller(self, name: str) -> LoopSettings:
        """One controller and its closed loop."""
        scenario = self._scenario
        own = self._scenario.controllers[name]
        own = own.model_copy(update={"horizon": own.horizon or scenario.horizon})
        return LoopSettings(
            **self.pick(*LoopKeys.model_fields),
            controller=own,
            validated=bool(scenario.logs and scenario.logs.validation),
        )

    def all_stages(self, only: str | None = None) -> RunSettings:
        """Every stage, for a study; with all its controllers, or `only` one."""
        names = self._scenario.controllers if only is None else [only]
        return RunSettings(
            **self.pick(),
            data=self.data(),
            model=self.model(),
            gain=self.gain(),
            verification=self.verification(),
            controllers={name: self.controller(name) for name in names},
        )

    def tuning(self, name: str) -> TuningSettings:
        """One controller's grid, on seeds of its own."""
        keys = self._scenario.tuning
        seeds = list(range(TUNING_SEED, TUNING_SEED + keys.seeds))
        by = self._scenario.controllers[name].tune_by or keys.by
        return TuningSettings(**dict(self.all_stages(name)), seeds=seeds, by=by)

    def pick(self, *names: str) -> dict[str, Any]:
        """The seed, and these keys of the scenario."""
        return {name: getattr(self._scenario, name) for name in ("seed", *names)}


def check_sweep(study: str, points: Sequence[Point]) -> None:
    """Refuse a swept key that reaches no stage, as its rows would pass for a finding."""
    wholes = [(Slices(point.scenario).all_stages(), point.scenario.tuning) for point in points]
    for path in points[0].values:
        groups: dict[str, list[Any]] = {}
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
