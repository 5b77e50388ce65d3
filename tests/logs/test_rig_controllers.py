"""The public logs of three rigs give controllers."""

import numpy as np
import pytest
from problems import ROOT

import tzddpc as tz

LOGS = ROOT.parent / "shared" / "logs"
pytestmark = pytest.mark.skipif(
    not LOGS.is_dir(), reason="the public logs are not beside the checkout"
)


@pytest.mark.parametrize(
    ("name", "columns", "limits", "reference", "horizon"),
    [
        (
            "tclab_sine5_run2.csv",
            (["T1", "T2"], ["Q1"], "Time", 10),
            ([15, 15], [60, 60], [0], [100]),
            [45, 0],
            10,
        ),
        (
            "tclab_mimo_a.txt",
            (["Temperature 1", "Temperature 2"], ["Heater 1", "Heater 2"], "Time", 1),
            ([15, 15], [60, 60], [0, 0], [100, 100]),
            [40, 0],
            5,
        ),
        ("dcmotor_prbs.csv", (["y"], ["u"], "t", 2), ([50], [330], [0], [1]), [220], 3),
    ],
)
def test_a_set_point_controller_is_feasible(name, columns, limits, reference, horizon):
    log = tz.read_log(LOGS / name, *columns[:2], time=columns[2], every=columns[3])
    model = tz.learn_from_logs(log).model
    states, inputs = tz.Zonotope.from_bounds(*limits[:2]), tz.Zonotope.from_bounds(*limits[2:])
    K = tz.synthesize_gain(model, states=states, inputs=inputs).K
    cost = tz.Cost(np.diag(np.eye(model.n)[0]), reference=reference)
    step = tz.TZDDPC(model, K, states, inputs, cost, horizon).step(log.trajectories[0].x[0])
    assert all(states.contains(each) for each in step.tube)
