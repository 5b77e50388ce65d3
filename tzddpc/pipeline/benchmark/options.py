"""A step with every option on, against the same problem in CVXPY; and the time to save."""

import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd

from tzddpc.files.storage.controller import save_controller
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.pipeline.benchmark.speed import HORIZON, Case, standard_cases

_TURN = 25


def with_every_option(case: Case, solver: str | None = None) -> tuple[Plant, Controller]:
    """Return a case's plant with a measured disturbance, and a controller with all options."""
    noise, (n, m) = case.model.noise, case.plant.B.shape
    plant, within = replace(case.plant, E=0.3 * noise.radius[:, None]), Limits([-1], [1])
    data = generate_data(plant, noise, 50 * (n + m), x0=case.x0, disturbances=within)
    rows = as_limits(case.states, "states", n)
    controller = TZDDPC(
        *(learn_model(data, noise, case.model.method), None),
        *(Limits([None, *rows.lower[1:]], rows.upper, rows.matrix), case.inputs),
        *(replace(case.cost, rate=0.1 * np.eye(m)), HORIZON),
        terminal=True,
        solver=solver,
        rate=1.2 * case.inputs.radius,
        disturbances=within,
        offset_free=True,
        recover=True,
    )
    return plant, controller


def options_table(steps: int) -> pd.DataFrame:
    """Return the median step on each path, which take turns, and the median save."""
    rows = []
    for name, case in standard_cases().items():
        pairs = [with_every_option(case, solver) for solver in (None, "clarabel")]
        noise, times = (
            case.model.noise.sample_vertices(steps + _TURN, 1),
            np.zeros((2, steps + _TURN)),
        )
        schedule = np.linspace(case.x0, case.cost.reference, 8)[np.minimum(np.arange(2 * _TURN), 7)]
        for first in range(0, steps, _TURN):
            for (plant, controller), own in zip(pairs, times, strict=True):
                controller.reset(case.inputs.center)
                controller.set_reference(schedule)
                x = case.x0
                for t in range(first, first + _TURN):
                    d, started = np.array([np.sin(t / 5)]), process_time()
                    u = controller.step(x, d).u
                    own[t] = process_time() - started
                    x = plant.advance(x, u, d) + noise[t]
        ours, theirs = np.median(times[:, :steps], axis=1)
        figures = {"step µs": 1e6 * ours, "faster than CVXPY": theirs / ours}
        rows.append({"plant": name, **figures, "save ms": 1e3 * _save_time(pairs[0][1])})
    return pd.DataFrame(rows)


def _save_time(controller: Controller) -> float:
    """By the wall clock, since a save waits for the disk."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(21):
            started = perf_counter()
            save_controller(controller, Path(folder, "controller.nc"))
            times.append(perf_counter() - started)
    return float(np.median(times))
