"""The nonlinear plants, and the comparison on them."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tzddpc as tz
from tzddpc.pipeline.benchmark.loads import contenders, trial
from tzddpc.pipeline.benchmark.processes import PROCESSES


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_a_process_is_integrated_well_and_its_load_pushes_towards_the_limit(process):
    u, x = process.inputs[1], process.rest
    for _ in range(10):
        x = process.advance(x, u, 1.0)
    exact = solve_ivp(
        lambda t, x: process.rates(x, u, 1.0), (0, 10 * process.step), process.rest, rtol=1e-9
    )
    p = len(process.span)
    assert np.abs((x - exact.y[:, -1])[:p] / process.span).max() < 1e-3
    assert process.response(0.0, np.ones(2 * process.settling))[-1, 0] > 0.1 * process.span[0]


def test_a_declared_load_is_kept_within_limits_that_the_baselines_pass():
    process = PROCESSES["heater"]
    model = tz.identify(*process.record(1000, 0))
    found = {
        name: trial(process, build(), 0)[0] for name, build in contenders(process, model).items()
    }
    assert found["declared"].beyond == found["guard"].beyond == 0
    for baseline in found["PI"], found["nominal MPC"]:
        assert baseline.beyond > 0 and baseline.gap < found["declared"].gap
        assert baseline.offset < 1
