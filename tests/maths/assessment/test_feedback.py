"""The verdict on logs taken under feedback, and on plants with dead time."""

import numpy as np
import pandas as pd
import pytest
from rigs import PLANTS, record, tf, under_feedback

import tzddpc as tz
from tzddpc.maths.assessment.feedback import find_feedback

LAG = tf([1], [10, 1], step=1.0)


def as_log(y, u, every=1):
    return tz.read_log(pd.DataFrame({"y": y, "u": u}), ["y"], ["u"], every=every)


@pytest.mark.parametrize("every", [1, 2, 5])
@pytest.mark.parametrize("integral", [0.0, 0.3])
def test_an_input_that_only_follows_the_state_is_refused(every, integral):
    rng, y, summed, rows = np.random.default_rng(every), 40.0, 0.0, []
    for _ in range(1200):
        summed += integral * (40 - y)
        rows.append((y, u := 40 + 2.7 * (40 - y) + summed))
        y = 0.9 * y + 0.05 * u + 2 + rng.uniform(-0.05, 0.05)
    with pytest.raises(tz.RankError, match="under feedback"):
        tz.learn_from_logs(as_log(*np.round(rows, 2).T, every))


def test_feedback_with_excitation_is_learnt_from_and_mentioned():
    found = tz.learn_from_logs(as_log(*under_feedback(LAG, 3, 0.05, load=0.02, noise=0.0)))
    assert "under feedback" in " ".join(found.findings) and found.suggested_every is None
    assert found.model.center[0, 1] + found.model.radius[0, 1] > 0


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("share", [0.0, 0.05])
def test_open_loop_logs_show_no_feedback(name, share):
    for seed in range(3):
        feedback = find_feedback(record(PLANTS[name], 400, seed, share=share)[0].trajectories)
        assert not feedback.present.any() and not feedback.unexcited.any()


@pytest.mark.parametrize("delay", [0, 1, 4, 30])
def test_dead_time_is_not_blamed_on_good_samples(delay):
    data = record(LAG.delayed(delay), 1500, hold=25, share=0.0005)[0].trajectories[0]
    verdict = " ".join(tz.learn_from_logs(as_log(data.x[:-1, 0], data.u[:, 0])).findings)
    assert ("--outputs" in verdict) == (delay > 0) and "empty its cell" not in verdict


def under_pid(set_points, loads, derivative, resolution, kick):
    """Return y and u of two lags. Without a `kick`, a set-point acts only through the integral."""
    noise = np.random.default_rng(0).uniform(-0.01, 0.01, len(loads))
    first = second = summed = last = 0.0
    rows = []
    for wanted, load, error in zip(set_points, loads, noise, strict=True):
        y = resolution * round((second + error) / resolution)
        summed += (wanted - y) / 25
        u = kick * wanted - y + summed - derivative * (y - last)
        rows.append((y, u))
        first, second, last = 0.9 * first + 0.2 * (u + load), 0.95 * second + 0.05 * first, y
    y, u = np.transpose(rows)
    return [tz.Trajectory(y[:, None], u[:-1, None])]


@pytest.mark.parametrize("hold", [300, 3600, 7001])
@pytest.mark.parametrize(("derivative", "kick"), [(0, 1), (5, 1), (5, 0)])
@pytest.mark.parametrize("resolution", [1e-9, 0.02, 0.2])
def test_steps_of_the_set_point_excite_and_those_of_a_load_do_not(
    hold, derivative, kick, resolution
):
    steps = np.repeat([0.0, 0.9, -0.5, 0.3], hold)
    assert not find_feedback(under_pid(steps, 0 * steps, derivative, resolution, kick)).unexcited
    assert find_feedback(under_pid(0 * steps, steps, derivative, resolution, kick)).unexcited
