"""Control from outputs under a load, beside a PI controller and nominal MPC."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from tzddpc.errors import CompilerError, TerminalSetError
from tzddpc.files.export.compiled import compile_controller
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.identify.identify import identify
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.simulation.baselines import PI, NominalMPC
from tzddpc.maths.simulation.score import Score, score
from tzddpc.pipeline.benchmark.processes import PROCESSES, Process

_SAMPLES = 2000
_PHASE = 4  # settling times
_MARGIN = 1.2  # on a declared load, since its effect is measured at one input alone
# Each phase's load, and its first output's set-point as a share of the way up between the limits.
_LOADS, _REFERENCES = (0, 0, 1, 1, 0), (0.7, 1.2, 1.2, 0.4, 0.4)


class Guarded:
    """A careless controller, whose random inputs pass through an `OutputController`."""

    def __init__(self, guard: OutputController, process: Process) -> None:
        self.every, self.set_reference, self.reset = guard.every, guard.set_reference, guard.reset
        self._guard, self._process, self._rng = guard, process, np.random.default_rng(0)
        self._wanted = process.inputs[1]

    def step(self, y: Array) -> Any:
        """Change the wanted input about once in a settling time."""
        if self._rng.random() < self.every / self._process.settling:
            self._wanted = self._rng.uniform(*self._process.inputs)
        return self._guard.step(y, wanted=self._wanted)


def contenders(process: Process, model: OutputModel) -> dict[str, Callable[[], Any]]:
    """Return how to build each controller."""
    given = model, Limits(*process.limits), Limits(*process.inputs)
    calm = np.zeros(_PHASE * process.settling)

    def pi() -> PI:
        sizes = 0.05 * np.ptp(process.inputs, axis=0)
        steps = np.stack([process.response(each, calm) for each in np.diag(sizes)], axis=2)
        controller = PI(*given, responses=steps / sizes)
        controller.every = 1
        return controller

    def declared() -> OutputController:
        effect = _MARGIN * process.response(0.0, calm + 1)
        load, rate = Limits(effect.min(axis=0), effect.max(axis=0)), np.abs(np.diff(effect, axis=0))
        return OutputController(*given, recover=True, load=load, load_rate=rate.max(axis=0))

    return {
        "PI": pi,
        "nominal MPC": lambda: NominalMPC(*given),
        "undeclared": lambda: OutputController(*given, recover=True),
        "declared": declared,
        "guard": lambda: Guarded(declared(), process),
    }


def trial(process: Process, controller: Any, seed: int) -> tuple[Score, float]:
    """Run the five phases. Return their score, and the median seconds of a step."""
    phase = np.repeat(np.arange(len(_REFERENCES)), _PHASE * process.settling)
    shares = np.full((len(phase), len(process.span)), 0.5)
    shares[:, 0] = np.take(_REFERENCES, phase)
    references, u = process.limits[0] + shares * process.span, process.inputs.mean(axis=0)
    seconds = []

    def law(t: int, y: Array) -> Array:
        nonlocal u
        if t % controller.every == 0:
            controller.set_reference(references[t])
            started = process_time()
            u = controller.step(y).u
            seconds.append(process_time() - started)
        return u

    controller.reset(u)
    with warnings.catch_warnings(action="ignore"):  # an undeclared load is meant to raise alarms
        y = process.run(law, np.take(_LOADS, phase), (seed, 1))[0]
    found = score(y, references, process.limits, process.span, phase)
    if isinstance(controller, Guarded):  # which has no set-point
        found = found._replace(gap=np.nan, error=np.nan, offset=np.nan)
    return found, float(np.median(seconds))


def load_table(logs: int) -> pd.DataFrame:
    """Return the scores over so many logs of each plant, and a step's time over nominal MPC's."""
    runs = pd.DataFrame(
        {"plant": name, **row}
        for name, process in PROCESSES.items()
        for seed in range(logs)
        for row in _rows(process, seed)
    )
    joined = {"beyond": "sum", "excess": "max", "gap": "mean", "error": "mean", "offset": "max"}
    joined |= {"refused": "sum", "step": "median", "compiled": "median"}
    runs = runs.reindex(columns=["plant", "controller", *joined])
    return runs.groupby(["plant", "controller"], sort=False).agg(joined).reset_index()


def _rows(process: Process, seed: int) -> Iterator[dict[str, Any]]:
    unit = np.nan
    for name, build in contenders(process, identify(*process.record(_SAMPLES, seed))).items():
        try:
            controller = build()
        except TerminalSetError:
            yield {"controller": name, "refused": 1}
            continue
        found, seconds = trial(process, controller, seed)
        unit = seconds if isinstance(controller, NominalMPC) else unit
        row = {"controller": name, **found._asdict(), "step": seconds / unit}
        if isinstance(controller, OutputController):
            with suppress(CompilerError):
                row["compiled"] = trial(process, compile_controller(controller), seed)[1] / unit
        yield row
