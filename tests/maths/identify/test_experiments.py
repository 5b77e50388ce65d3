"""What `identify` makes of step tests, poor experiments and faulty sensors."""

import numpy as np
import pytest
from scipy.signal import lfilter

import tzddpc as tz
from tzddpc.maths.identify.frozen import frozen
from tzddpc.pipeline.benchmark.identification import EXPERIMENTS, calibration

GAIN = 1.5


def lags(u, *time_constants, delay=0, before=None):
    """Return the output of a plant that rested under `before`, or else under the first input."""
    before = u[0] if before is None else before
    x = np.pad(u - before, (delay + 1, 0))[: len(u)]
    for pole in np.exp(-1 / np.array(time_constants)):
        x = lfilter([1 - pole], [1, -pole], x)
    return GAIN * (before + x)


def noisy(y, bound=0.02):
    return y + np.random.default_rng(0).uniform(-bound, bound, len(y))


def steps(samples, *levels):
    """Return an input from pairs of a first sample and a level."""
    u = np.zeros(samples)
    for first, level in levels:
        u[first:] = level
    return u


def random_steps(samples, hold):
    return np.repeat(np.random.default_rng(1).uniform(-1, 1, samples), hold)[:samples]


def assert_gain(model, widest):
    center, radius = (each.item() for each in model.gains)
    assert abs(center - GAIN) <= radius < widest * GAIN


@pytest.mark.parametrize(
    ("u", "time_constants", "options"),
    [
        pytest.param(steps(250, (6, 1)), (12, 3), {"delay": 2}, id="early"),
        pytest.param(steps(250, (0, 3), (180, 2)), (10,), {"delay": 3}, id="late and down"),
        pytest.param(steps(300, (15, 1), (70, -1)), (14,), {}, id="two"),
        pytest.param(steps(300, (0, 1), (150, 2)), (20,), {"before": 0}, id="cold start"),
        pytest.param(steps(6000, (200, 1)), (700, 100), {"delay": 50}, id="oversampled"),
        pytest.param(steps(400, (20, 1)), (10,), {"delay": 120}, id="long dead time"),
    ],
)
def test_a_step_test_gives_the_gain_and_the_response(u, time_constants, options):
    model = tz.identify(noisy(lags(u, *time_constants, **options)), u)
    assert_gain(model, 0.15)
    lower, upper = (each.ravel() for each in model.step_response(100))
    unit, delay = np.ones(100 * model.every + 1), options.get("delay", 0)
    truth = lags(unit, *time_constants, delay=delay, before=0)[:: model.every]
    assert np.mean((lower <= truth) & (truth <= upper)) > 0.95
    assert "changes fewer than 6 times" in " ".join(model.findings)


def test_a_log_that_begins_in_motion_refutes_no_true_bound_and_is_predicted_from_its_start():
    u = random_steps(300, 15)
    y = noisy(lags(u, 25, before=4))
    model = tz.identify(y, u, noise=[0.021])
    assert_gain(model, 0.05)
    lower, upper = (each[:: model.every, 0] for each in model.predict(y, u))
    assert ((lower <= y[:: model.every]) & (y[:: model.every] <= upper))[1:].all()
    assert (upper - lower)[10:].max() < 0.2 and not model.structure.drift


def test_stretches_that_are_each_too_short_add_up():
    u = random_steps(1500, 6)
    y = noisy(lags(u, 8))
    parts = [np.s_[first : first + 25] for first in range(0, 1500, 50)]
    logs = [tz.Log.of(tz.Trajectory(y[each, None], u[each, None][:-1]), "part") for each in parts]
    with pytest.raises(tz.InputError, match="has 25 samples"):
        tz.identify(logs[0])
    assert_gain(tz.identify(logs), 0.1)


def test_intervals_hold_the_gains_of_random_plants_under_each_kind_of_experiment():
    stated = [each for each in calibration(range(2 * len(EXPERIMENTS))) if each["stated"]]
    assert len(stated) >= 10 and all(each["held"] for each in stated)


@pytest.mark.parametrize("u", [np.sin(np.arange(600) / 6), random_steps(100, 25)])
def test_one_sine_or_a_short_log_gives_no_narrow_gain(u):
    try:
        model = tz.identify(noisy(lags(u, 70, 5, delay=3, before=-1), 0.005), u)
    except tz.InputError as error:
        assert "Record a longer log" in str(error)
    else:
        assert model.gains is None or abs(model.gains[0] - GAIN) <= model.gains[1]


def test_the_step_follows_the_bandwidth_and_resolves_a_resonance():
    u = random_steps(4000, 100)
    assert tz.identify(noisy(lags(u, 40)), u).every == 1
    assert 3 <= tz.identify(noisy(lags(u, 200)), u).every <= 10
    u = random_steps(1500, 15)
    denominator = np.poly(0.985 * np.exp(np.array([1j, -1j]) * np.pi / 6)).real
    y = lfilter(np.append(np.zeros(70), GAIN * denominator.sum()), denominator, u)
    model = tz.identify(noisy(y), u)
    assert model.every <= 2 and model.structure.period == pytest.approx(12, rel=0.02)


def test_a_frozen_sensor_is_named_and_left_out():
    u = random_steps(600, 15)
    y = noisy(lags(u, 8))
    y[250:290] = y[250]
    model = tz.identify(y, u)
    assert "The sensor of 'y[0]' seems frozen" in " ".join(model.findings)
    assert_gain(model, 0.02)
    assert model.noise_bound < 0.05


@pytest.mark.parametrize("bound", [0, 0.02, 0.06])
def test_a_quantised_or_saturated_sensor_at_rest_is_not_frozen(bound):
    u = random_steps(1500, 100)
    y = np.minimum(0.1 * np.round(noisy(lags(u, 8), bound) / 0.1), 1.0)
    assert not frozen([tz.Trajectory(y[:, None], u[:-1, None])]).any()


def test_the_noise_bound_holds_a_reading_that_flips_by_a_quantum():
    u = random_steps(600, 15)
    assert 0.1 * 1.3 <= tz.identify(0.1 * np.round(lags(u, 8) / 0.1), u).noise_bound < 0.2
    u = np.sign(u)  # exact readings of a plant with two levels are not rounded
    assert tz.identify(np.append(u[0], u[:-1]), u).noise_bound < 1e-4


@pytest.mark.parametrize(
    "drift", [np.sin(np.arange(800) / 150) / 2, np.arange(800) / 800], ids=["swing", "ramp"]
)
def test_a_smooth_drift_is_left_to_the_offset_and_taken_for_no_slow_pole(drift):
    u = random_steps(800, 12)
    y = noisy(lags(u, 6)) + drift
    model = tz.identify(y, u)
    center, radius = model.gains
    # The interval is wider than the error, since a part of the drift could be a slow pole's work.
    assert radius < 0.2 * GAIN
    assert abs(center - GAIN) < min(radius, 0.05 * GAIN) and model.structure.span < 100
    assert model.noise_bound < 0.07 and 0.4 < model.wander < 0.9 and model.coverage > 0.99
    fixed = tz.identify(y, u, drift=False)
    assert fixed.noise_bound > 0.2 and not fixed.structure.modes
