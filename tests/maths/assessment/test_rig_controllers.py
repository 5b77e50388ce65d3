"""The public logs of three rigs give a controller, or a reason why not."""

import numpy as np
import pytest

import tzddpc as tz

ONE_HEATER = "tclab_sine5_run2.csv", ["T1", "T2"], ["Q1"], "Time"
TWO_HEATERS = (
    "tclab_mimo_a.txt",
    ["Temperature 1", "Temperature 2"],
    ["Heater 1", "Heater 2"],
    "Time",
)
MOTOR = "dcmotor_prbs.csv", ["y"], ["u"], "t"


def learn(folder, rig, every):
    log = tz.read_log(folder / rig[0], rig[1], rig[2], time=rig[3], every=every)
    return tz.learn_from_logs(log).model, log.trajectories[0].x[0]


@pytest.mark.parametrize(
    ("rig", "every", "limits", "horizon", "told_limits"),
    [
        (ONE_HEATER, 10, (15, 60, 100), 10, True),
        (ONE_HEATER, 10, (15, 60, 100), 10, False),
        (TWO_HEATERS, 7, (15, 60, 100), 2, True),
        (MOTOR, 2, (50, 330, 1), 3, True),
    ],
)
def test_a_set_point_controller_is_feasible(public_logs, rig, every, limits, horizon, told_limits):
    model, x0 = learn(public_logs, rig, every)
    states = tz.Zonotope.from_bounds([limits[0]] * model.n, [limits[1]] * model.n)
    inputs = tz.Zonotope.from_bounds([0] * model.m, [limits[2]] * model.m)
    K = tz.synthesize_gain(model, **({"states": states, "inputs": inputs} if told_limits else {})).K
    cost = tz.Cost(np.diag(np.eye(model.n)[0]), reference=1.2 * states.center)
    step = tz.TZDDPC(model, K, states, inputs, cost, horizon).step(x0)
    assert all(states.contains(each) for each in step.tube)


def test_without_thinning_the_two_heaters_have_no_gain(public_logs):
    with pytest.raises(tz.GainError, match="richer data"):
        tz.synthesize_gain(learn(public_logs, TWO_HEATERS, 1)[0])
