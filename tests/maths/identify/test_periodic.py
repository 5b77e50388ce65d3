"""Loads with a period, which are no modes of the plant."""

import numpy as np
import pytest
from scipy.signal import lfilter

import tzddpc as tz

SAMPLES, LEARNT = 1200, 700
TIME = np.arange(SAMPLES)
LOADS = {
    "sine": 0.2 * np.sin(TIME / 6),
    "shifts": 0.3 * (TIME % 30 < 11),
    "two periods": 0.15 * np.sin(TIME / 3) + 0.2 * np.sin(TIME / 11),
    "swelling": 0.1 * (1.5 + np.sin(TIME / 150)) * np.sin(TIME / 4),
}


def logged(denominator, load, seed):
    """Return the log of a plant with a gain of 1, and a load on its output."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, SAMPLES), 8)[:SAMPLES]
    y = lfilter([0, sum(denominator)], denominator, u)
    return y + load + rng.uniform(-0.01, 0.01, SAMPLES), u


def assert_holds(model, y, u):
    lower, upper = (each[LEARNT:, 0] for each in model.predict(y, u))
    assert not ((y[LEARNT:] < lower) | (y[LEARNT:] > upper)).any()
    assert abs(model.gains[0] - 1) <= model.gains[1] < 0.3


@pytest.mark.parametrize("name", LOADS)
@pytest.mark.parametrize("seed", range(2))
def test_a_periodic_load_is_no_resonance_and_stays_in_the_band(name, seed):
    y, u = logged([1, -0.9], LOADS[name], seed)
    model = tz.identify(y[:LEARNT], u[:LEARNT])
    assert model.structure.span < 100 and "swing with a period" in " ".join(model.findings)
    assert_holds(model, y, u)


@pytest.mark.parametrize("load", [0, LOADS["sine"]], ids=["alone", "beside a load"])
def test_a_resonance_that_rings_on_is_kept(load):
    y, u = logged(np.poly(0.995 * np.exp([0.5j, -0.5j])).real, load, 0)
    model = tz.identify(y[:LEARNT], u[:LEARNT])
    assert model.structure.period == pytest.approx(4 * np.pi, rel=0.01)
    assert ("swing with a period of 38" in " ".join(model.findings)) == bool(np.any(load))
    assert_holds(model, y, u)


def test_a_tank_under_a_periodic_outflow_keeps_its_own_pole_and_gives_a_controller():
    rng, level, rows = np.random.default_rng(0), 0.0, []
    for t, added in enumerate(np.repeat(rng.uniform(-1, 1, 100), 8)):
        y = level + rng.normal(0, 0.005)
        rows.append((y, u := added - y))
        level += 0.05 * (u + 0.3 * np.sin(t / 8))
    model = tz.identify(*np.transpose(rows))
    assert not model.inputs_only and "a period of 50 samples" in " ".join(model.findings)
    ramp = np.mean(model.step_response(40), axis=0).ravel()
    np.testing.assert_allclose(ramp, 0.05 * model.every * np.arange(41), rtol=0.05)
    tz.OutputController(model, tz.Limits([-1], [1]), tz.Limits([-2], [2]))
