"""The tracker's own estimate of the load, against taking the model's offset as it is."""

import math

import numpy as np
import pytest
from wishes import NOISE, asked, run

pytestmark = pytest.mark.filterwarnings("ignore")


def both(count, load=lambda k: 0.0):
    """Return a run with the estimate, and one in which it never leaves the model's offset."""
    smooth, raw = asked("heaters", [0.8]), asked("heaters", [0.8])
    raw.planner.design.smoother.wait = math.inf
    return [run("heaters", each, count, [0.4, 0.4], load) for each in (smooth, raw)]


def test_white_noise_moves_the_inputs_far_less():
    smooth, raw = both(500)
    assert smooth.u[100:, 0].std() < raw.u[100:, 0].std() / 2
    assert smooth.y[100:].std() < raw.y[100:].std()


@pytest.mark.parametrize("size", [2 * NOISE, 0.05, -0.3])
@pytest.mark.parametrize("ramp", [1, 40])
def test_a_real_load_is_answered_as_quickly(size, ramp):
    smooth, raw = both(200, lambda k: size * np.clip((k - 120) / ramp, 0, 1))
    ours, theirs = (abs(each.y[120:] - 0.8) for each in (smooth, raw))
    assert ours.max() < theirs.max() + NOISE / 2
    assert ours.mean() < theirs.mean() + NOISE / 5
    assert ours[-10:].mean() < NOISE / 2
