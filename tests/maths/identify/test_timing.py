"""Outputs that answer in their input's row, sensors that update slowly, and what a refusal says."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import tzddpc as tz
from tzddpc.maths.identify.updates import update_periods


def lag(u, time_constant, gain=1.0):
    pole = np.exp(-1 / time_constant)
    return gain * (u[0] + lfilter([0, 1 - pole], [1, -pole], u - u[0]))


def held(samples, hold, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, samples), hold)[:samples]


def noisy(y, bound):
    return y + np.random.default_rng(1).uniform(-bound, bound, len(y))


def assert_gain(model, gain, widest):
    center, radius = (each.item() for each in model.gains)
    assert abs(center - gain) <= radius < widest


@pytest.mark.parametrize("hold", [1, 20, 250])
def test_an_answer_in_the_same_row_is_refused_with_the_option_that_mends_it(hold):
    u = held(500, hold)
    frame = pd.DataFrame({"y": noisy(3 * u + lag(u, 15), 0.005), "u": u})
    with pytest.raises(tz.InputError, match=r"(same|own) row.* stamps option to 'end'.* one row"):
        tz.identify(tz.read_log(frame, "y", "u"))
    assert_gain(tz.identify(tz.read_log(frame, "y", "u", stamps="end")), 4, 0.2)


def test_a_given_delay_keeps_the_rows_and_the_verdict_names_the_option():
    u = held(400, 10)
    verdict = " ".join(tz.identify(noisy(3 * u + lag(u, 15), 0.1), u, delay=0).findings)
    assert "stamps option" in verdict and "under feedback" not in verdict


def test_the_gain_holds_both_timings_where_noise_leaves_them_open():
    u = held(1000, 8)
    y = noisy(np.append((lag(u, 2.5) + lag(u, 170, 2))[1:], 0), 0.25)[:-1]
    model = tz.identify(y, u[:-1])
    assert_gain(model, 3, np.inf)
    assert "stamps option" in " ".join(model.findings)


def test_steps_that_fall_between_two_rows_are_learnt_from():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 100), rng.integers(50, 200, 100))[:6000]
    assert_gain(tz.identify(noisy(lag(u, 80)[::10], 0.003), u[::10]), 1, 0.5)


def slowly(y, period, jitter=0.0):
    times = np.arange(0, len(y), period)
    times[1:] += np.random.default_rng(2).uniform(-jitter, jitter, len(times) - 1)
    rows = times.astype(int)
    return y[rows[np.searchsorted(rows, np.arange(len(y)), side="right") - 1]]


@pytest.mark.parametrize(("period", "jitter"), [(2.0, 0), (7.5, 0), (20.0, 8)])
def test_a_repeated_reading_counts_once(period, jitter):
    u = 1.0 * (np.arange(3000) > 600)
    y = slowly(noisy(lag(u, 400), 0.02), period, jitter)
    model = tz.identify(y, u)
    assert_gain(model, 1, 0.08)
    assert "has a new reading only once in about" in " ".join(model.findings)
    lower, upper = (each[:: model.every, 0] for each in model.predict(y, u))
    assert ((lower <= y[:: model.every]) & (y[:: model.every] <= upper))[1:].all()


def test_the_stretches_of_a_slow_sensor_add_up_whatever_their_phase():
    u = held(4000, 90)
    frame = pd.DataFrame({"y": slowly(noisy(lag(u, 30), 0.02), 10.0), "u": u})
    frame.loc[[703, 1388, 2004, 2009, 3100], "y"] = np.nan
    model = tz.identify(tz.read_log(frame, "y", "u"))
    assert_gain(model, 1, 0.05)
    assert model.structure.delay == (0,)


@pytest.mark.parametrize("bound", [0, 0.02])
@pytest.mark.parametrize("time_constant", [0.01, 10, 300])
def test_a_coarse_sensor_or_a_quick_plant_is_no_slow_sensor(bound, time_constant):
    u = held(6000, 60)
    y = 0.05 * np.round(noisy(lag(u, time_constant), bound) / 0.05)
    assert update_periods([tz.Trajectory(y[:, None], u[:-1, None])]) == [1]


def test_a_refusal_shows_the_notes_on_samples_and_no_others():
    frame = pd.DataFrame({"t": range(300), "y": noisy(np.zeros(300), 1), "u": held(300, 5)})
    frame.loc[::5, "y"] = np.nan
    with pytest.raises(tz.InputError, match=r"(?s)Record a longer log.*Gaps cost") as refusal:
        tz.identify(tz.read_log(frame, "y", "u", time="t"))
    assert "time unit" not in str(refusal.value)
    with pytest.raises(tz.RankError, match=r"(?s)constant.*Gaps cost"):
        tz.learn_from_logs(tz.read_log(frame.assign(u=1), "y", "u", time="t"))


@pytest.mark.parametrize(
    ("u", "is_sine"),
    [
        (1.0 * (np.arange(400) > 385), False),
        (1.0 * (np.arange(400) % 40 < 20), False),
        (np.arange(400) / 400, False),
        (np.sin(np.arange(400) / 9).round(2), True),
    ],
    ids=["late step", "square wave", "ramp", "sine"],
)
def test_only_a_sine_is_called_one(u, is_sine):
    try:
        said = " ".join(tz.identify(noisy(lag(u, 3), 0.02), u).findings)
    except tz.InputError as error:
        said = str(error)
    assert ("single sine" in said) == is_sine
