"""A step in C, beside the Python step and beside nominal MPC, as ratios within one run."""

import warnings
from collections.abc import Callable
from time import process_time

import numpy as np
import pandas as pd

from tzddpc.errors import AssumptionWarning, CompilerError, InfeasibleError
from tzddpc.files.export.compiled import CompiledController, compile_controller
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.benchmark.bare import BareMPC
from tzddpc.pipeline.benchmark.cases import HORIZON, Case, standard_cases
from tzddpc.pipeline.benchmark.loop import closed_loop_times


class _Bare:
    """Times the call into C alone, less what an empty call takes."""

    def __init__(self, compiled: CompiledController) -> None:
        self.reset = compiled.reset
        self.seconds = 0.0
        self._compiled = compiled
        self._empty = float(
            np.median([_timed(compiled.library.bridge_size)[1] for _ in range(999)])
        )
        call = compiled.call

        def timed(bridge: object) -> int:
            status, self.seconds = _timed(call, bridge)
            self.seconds -= self._empty
            return status

        compiled.call = timed

    def step(self, x: Array) -> object:
        try:
            self._last = self._compiled.step(x)
        except InfeasibleError:  # noise can put nominal MPC there; such a step is not counted
            self.seconds = np.nan
        return self._last


def _timed(function: Callable[..., int], *arguments: object) -> tuple[int, float]:
    started = process_time()
    result = function(*arguments)
    return result, process_time() - started


def nominal_in_c(case: Case) -> CompiledController:
    """Return the same cost and limits on the central model, with no tube, on the same runtime."""
    exact = ModelSet.known(case.model.central_plant, case.model.noise.enlarge(0))
    return compile_controller(ZPC(exact, case.states, case.inputs, case.cost, HORIZON))


def compiled_table(steps: int) -> pd.DataFrame:
    """Return the C step's median, 99th percentile and slowest, and its ratios to the others."""
    rows = []
    for name, case in standard_cases().items():
        try:
            bare = [_Bare(compile_controller(case.controller())), _Bare(nominal_in_c(case))]
            contenders = [
                *bare,
                compile_controller(case.controller()),
                case.controller(),
                BareMPC(case),
            ]
        except CompilerError as error:
            return pd.DataFrame({"skipped": [str(error)]})
        with warnings.catch_warnings(action="ignore", category=AssumptionWarning):  # nominal MPC's
            times = closed_loop_times(case, contenders, steps)
        ours, nominal = 1e6 * times.in_solver[:2]
        called, python, daqp = 1e6 * np.median(times.processor[2:], axis=1)
        rows.append(
            {
                "plant": name,
                "median µs": np.median(ours),
                "99% µs": np.percentile(ours, 99),
                "slowest µs": ours.max(),
                "faster than Python": python / np.median(ours),
                "slower than nominal in C": np.median(ours) / np.nanmedian(nominal),
                "from Python µs": called,
                "slower than nominal on DAQP": called / daqp,
            }
        )
    return pd.DataFrame(rows)
