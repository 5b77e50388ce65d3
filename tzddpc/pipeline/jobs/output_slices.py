"""Each stage's own slice of a scenario with outputs."""

from functools import cached_property
from pathlib import Path

from tzddpc.pipeline.config.outputs import IdentifyKeys, OutputScenario
from tzddpc.pipeline.config.scenario import EXAMPLE_LOGS, ReadingKeys
from tzddpc.pipeline.jobs.code import digest
from tzddpc.pipeline.stages.settings import (
    ExperimentSettings,
    IdentifySettings,
    LogDataSettings,
    OutputLoopSettings,
    RecordSettings,
)


class OutputSlices:
    """The settings of each stage. A key that is not in a slice cannot rerun that stage."""

    def __init__(self, scenario: OutputScenario) -> None:
        self.scenario = scenario

    def log_files(self) -> list[str]:
        """The logs to learn from, and then the one to validate on; none for a simulated plant."""
        logs = self.scenario.logs
        return [] if logs is None else [*logs.files, *filter(None, [logs.validation])]

    def record(self) -> RecordSettings:
        """How to read the logs, or else the experiment that makes one."""
        scenario, seed = self.scenario, self.scenario.seed
        if (logs := scenario.logs) is None:
            keys = ExperimentSettings.model_fields.keys()
            given = scenario.model_dump(include=set(keys), exclude_none=True)
            if scenario.data and scenario.data.inputs:
                del given["inputs"]
            return RecordSettings(
                seed=seed, experiment=ExperimentSettings(**given), names=scenario.names
            )
        reading = logs.model_dump(include=set(ReadingKeys.model_fields) - {"every"})
        options = ReadingKeys(states=logs.outputs, **reading)
        read = LogDataSettings(
            seed=seed, options=options, files=self.log_files(), contents=self._log_digest
        )
        return RecordSettings(seed=seed, logs=read, names=scenario.names)

    @cached_property
    def _log_digest(self) -> str:
        return digest(Path(each) for each in self.log_files() if each not in EXAMPLE_LOGS)

    def identify(self) -> IdentifySettings:
        """What is set by hand of the model."""
        scenario, logs = self.scenario, self.scenario.logs
        beside = logs.model_dump(include=set(IdentifyKeys.model_fields)) if logs else {}
        keys = beside | scenario.model.model_dump(exclude_none=True)
        return IdentifySettings(
            seed=scenario.seed, validated=bool(logs and logs.validation), **keys
        )

    def controller(self, name: str) -> OutputLoopSettings:
        """One controller and its closed loops."""
        scenario, own = self.scenario, self.scenario.controllers[name]
        own = own.model_copy(update={"horizon": own.horizon or scenario.horizon})
        keys = OutputLoopSettings.model_fields.keys() - {"controller"}
        return OutputLoopSettings(**{key: getattr(scenario, key) for key in keys}, controller=own)
