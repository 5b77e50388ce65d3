"""What the report says of a scenario with outputs."""

from functools import cached_property

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.outputs import unpack_outputs
from tzddpc.maths.identify.model import OutputModel
from tzddpc.pipeline.report.names import renamed, with_unit
from tzddpc.pipeline.report.scenario import ScenarioFiles
from tzddpc.pipeline.report.words import NONE, Table, number, sentence


class OutputResults(ScenarioFiles):
    """The files of one such scenario."""

    @cached_property
    def identified(self) -> OutputModel:
        """The model."""
        return unpack_outputs(self.model)

    def findings(self) -> list[str]:
        """Return the verdict, and what reading found."""
        return [*self.identified.findings, *self.reading_notes()]

    def _explained(self, message: str) -> str:
        signals = self.identified.signals
        (p, m, _), names = signals.sizes, list(map(with_unit, signals.names, signals.units))
        return renamed(sentence(message), (names[:p], names[p : p + m], names[p + m :]))

    def tube_table(self) -> Table:
        """Return each output's range, and the widths that it is known to."""
        model = self.identified
        signals, widths = model.signals, (model.noise_bound, model.tube, model.band)
        rows = [
            [
                with_unit(name, signals.units[i]),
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
                notes.append(
                    f"There is no controller {name}. {self._explained(run.attrs['refusal'])}"
                )
                continue
            asked = parameters(run)["simulation"]["steps"] * run.sizes["run"]
            keys = "violations", "fallbacks", "recovering", "surprises"
            counts = (str(int(run[key].sum())) for key in keys)
            rows.append(
                [name, str(run.horizon), f"{int(run['steps'].sum()):,} of {asked:,}", *counts]
            )
            if "reason" in run.attrs:
                notes.append(f"{name} stops. {self._explained(run.attrs['reason'])}")
        header = [
            "Steps with an input",
            "Violations",
            "Fallbacks",
            "Recovering",
            "Outside prediction",
        ]
        return Table(["Name", "Horizon", *header], rows, notes=tuple(notes))
