"""How the solvers, the build and the learning scale."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from tzddpc.errors import InputError
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.gain.verify import verify_gain
from tzddpc.maths.model.learn import METHODS, learn_model
from tzddpc.maths.simulation.closed_loop import simulate
from tzddpc.pipeline.benchmark.bench import bench_for
from tzddpc.pipeline.benchmark.cases import Case, double_integrator, skewed_plant
from tzddpc.pipeline.benchmark.loop import closed_loop_times
from tzddpc.pipeline.benchmark.problem import Budget, Problem
from tzddpc.pipeline.own.loading import Blueprint

_SOLVERS = ("daqp", "daqp-cuts", "piqp", "clarabel-direct")


def solver_table() -> pd.DataFrame:
    """Return each direct solver's median and slowest step in processor ms, over problem sizes."""
    box = double_integrator()
    problems: list[tuple[str, Case, int, int | None]] = []
    problems += [("2 states", box, N, None) for N in (2, 10, 30, 100)]
    problems += [("2 states", box, N, 2) for N in (25, 50, 100, 200)]
    problems += [
        ("2 states, unreduced", double_integrator("unreduced"), N, None) for N in (2, 5, 10)
    ]
    problems += [("20 states, 5 inputs", skewed_plant(20, 5), 20, None)]
    rows = []
    for name, case, N, k0 in problems:
        controllers = [case.controller(N, k0=k0, solver=solver) for solver in _SOLVERS]
        times = 1e3 * closed_loop_times(case, controllers, 12).processor
        row = {
            "problem": name,
            "N": N,
            "k0": k0 or "",
            "variables": controllers[0].planner.backend.size().variables,
        }
        row["default"] = case.controller(N, k0=k0).planner.backend.name
        rows.append(
            row
            | {
                s: f"{np.median(t):.3g} ({t.max():.3g})"
                for s, t in zip(_SOLVERS, times, strict=True)
            }
        )
    return pd.DataFrame(rows)


def problem_of(case: Any, **options: Any) -> Problem:
    """Return a case's `TZDDPC`, with these further arguments, as a cell's problem."""
    shared = {key: getattr(case, key) for key in ("model", "K", "states", "inputs", "cost")}
    controller = Blueprint("tzddpc:TZDDPC", supplied=shared | options)
    trial = partial(simulate, x0=case.x0, steps=101)
    formulation = options.get("formulation", "compact")
    return Problem(
        controller,
        case.plant,
        trial,
        y=np.array(case.x0, float),
        d=np.empty(0),
        formulation=formulation,
    )


def size_table() -> pd.DataFrame:
    """Return the build, memory and step of large problems, each in a fresh process."""
    box = double_integrator()
    problems: list[tuple[str, Case, dict[str, Any]]] = [
        ("2 states", box, {"horizon": 100}),
        ("20 states, 5 inputs", skewed_plant(20, 5), {"horizon": 20}),
        *(
            ("2 states, k0 = 2, piqp", box, {"horizon": N, "k0": 2, "solver": "piqp"})
            for N in (50, 100, 200, 400)
        ),
    ]
    rows = []
    for name, case, options in problems:
        problem = problem_of(case, **options)
        with bench_for("compact") as bench:
            found = bench.measure(problem, Budget(seconds=60, memory_mb=4000))
        if "mistake" in found:
            raise InputError(found["mistake"])
        figures = {
            "build s": found.get("build"),
            "first solve s": found.get("first_solve"),
            "MB": found.get("memory"),
            "non-zeros": found.get("nonzeros"),
            "step ms": 1e3 * found.get("step", np.nan),
        }
        rows.append(
            {"problem": name, "N": options["horizon"], "status": found["status"], **figures}
        )
    return pd.DataFrame(rows)


def learning_table() -> pd.DataFrame:
    """Return seconds and MB of learning and of verification, over the number of samples."""
    case = skewed_plant(4, 2)
    rows = []
    for samples in (1_000, 10_000, 100_000):
        data = generate_data(case.plant, case.model.noise, samples, sampling="uniform")
        row: dict[str, Any] = {"samples": samples}
        for method in METHODS:
            row[f"learn {method}"] = _cost(learn_model, data, case.model.noise, method)
        # This risk makes verification draw as many models as there are samples.
        row["verify"] = _cost(verify_gain, case.model, case.K, -np.expm1(np.log(1e-5) / samples))
        rows.append(row)
    return pd.DataFrame(rows)


def _cost(function: Callable[..., Any], *arguments: Any) -> str:
    started = process_time()
    function(*arguments)
    seconds = process_time() - started
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2g} s, {peak / 1e6:.3g} MB"
