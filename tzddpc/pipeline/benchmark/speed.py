"""Speed, as ratios within one run: the default path against CVXPY, and against nominal MPC."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from time import process_time
from typing import Any

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.controller import Controller
from tzddpc.pipeline.benchmark.bare import BareMPC
from tzddpc.pipeline.benchmark.cases import HORIZON, standard_cases
from tzddpc.pipeline.benchmark.clock import Seconds, is_disturbed
from tzddpc.pipeline.benchmark.loop import closed_loop_times
from tzddpc.pipeline.benchmark.machine import describe_machine

_BUILDS = 4


def build_times(builders: Sequence[Callable[[], Controller]], x0: Array) -> Array:
    """Return the median processor seconds of a build and its first solve, for each builder."""
    times: list[list[float]] = [[] for _ in builders]
    for _, i, _ in product(range(_BUILDS), range(len(builders)), range(_BUILDS)):  # in turns
        started = process_time()
        builders[i]().step(x0)
        times[i].append(process_time() - started)
    return np.median(times, axis=1)


def measure_speed(steps: int) -> xr.Dataset:
    """Time each way of taking a step at N = 10, on each case."""
    cases = standard_cases()
    paths: dict[str, dict[str, Any]] = {
        "default": {},
        "terminal": {"terminal": True},
        "cvxpy": {"solver": "clarabel"},
    }
    loops = []
    builds = []
    disturbed = []
    for case in cases.values():
        started = Seconds.now()
        builders = [partial(case.controller, **options) for options in paths.values()]
        builds.append([*build_times(builders, case.x0), np.nan])
        loops.append(
            closed_loop_times(case, [*(build() for build in builders), BareMPC(case)], steps)
        )
        disturbed.append(is_disturbed(*started.elapsed()))
    processor = np.array([each.processor for each in loops])
    wall = np.array([each.wall for each in loops])
    outside = [each.outside_solver() for each in loops]

    def seconds(values: Any, meaning: str) -> xr.Variable:
        return variable("case path", values, meaning, "s")

    return xr.Dataset(
        {
            "step": seconds(np.median(processor, axis=2), "median processor time of a step"),
            "step_p99": seconds(np.percentile(processor, 99, axis=2), "its 99th percentile"),
            "step_wall": seconds(np.median(wall, axis=2), "the median step by the wall clock"),
            "outside_solver": variable(
                "case path", outside, "share of all step time outside the solver"
            ),
            "build": seconds(builds, "median processor time of a build and first solve"),
            "disturbed": variable("case", disturbed, "it had to wait for the processor"),
        },
        {
            "case": variable("case", list(cases), "plant"),
            "path": variable("path", [*paths, "nominal"], "contender"),
        },
        {"machine": describe_machine(), "steps": steps, "horizon": HORIZON},
    )
