"""A step with every option on, against the same problem in CVXPY; and the time to save."""

import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

from tzddpc.files.storage.controller import save_controller
from tzddpc.maths.arrays import first_rows
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.data.generate import generate_data
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.learn import learn_model
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.pipeline.benchmark.cases import HORIZON, Case, standard_cases
from tzddpc.pipeline.benchmark.loop import EPISODE, ticks


def with_every_option(case: Case, solver: str | None = None) -> tuple[Plant, Controller]:
    """Return a case's plant with a measured disturbance, and a controller with all options."""
    noise = case.model.noise
    n, m = case.plant.B.shape
    plant = replace(case.plant, E=0.3 * noise.radius[:, None])
    within = Limits([-1], [1])
    data = generate_data(plant, noise, 50 * (n + m), x0=case.x0, disturbances=within)
    rows = as_limits(case.states, "states", n)
    controller = TZDDPC(
        model=learn_model(data, noise, case.model.method),
        K=None,
        states=Limits([None, *rows.lower[1:]], rows.upper, rows.matrix),
        inputs=case.inputs,
        cost=replace(case.cost, rate=0.1 * np.eye(m)),
        horizon=HORIZON,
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
        plant, ours = with_every_option(case)
        _, theirs = with_every_option(case, "clarabel")
        noise = case.model.noise.sample_vertices(steps, 1)
        disturbances = np.sin(np.arange(steps) / 5)[:, None]
        ramp = np.linspace(case.x0, case.cost.reference, 8)
        schedule = first_rows(ramp, 2 * EPISODE)
        times: dict[Controller, list[float]] = {ours: [], theirs: []}
        for first in range(0, steps, EPISODE):
            now = slice(first, first + EPISODE)
            for controller, own in times.items():
                controller.reset(case.inputs.center)
                controller.set_reference(schedule)
                episode = ticks(controller, plant, case.x0, noise[now], disturbances[now])
                own.extend(tick.took.processor for tick in episode)
        rows.append(
            {
                "plant": name,
                "step µs": 1e6 * np.median(times[ours]),
                "faster than CVXPY": np.median(times[theirs]) / np.median(times[ours]),
                "save ms": 1e3 * _save_time(ours),
            }
        )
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
