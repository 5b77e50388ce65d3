"""On a grid each signal holds its last value, and no outage is bridged in silence."""

import numpy as np
import pandas as pd
import pytest

import tzddpc as tz
from tzddpc.errors import TooLargeError

T = np.arange(200.0)
NOISY = np.random.default_rng(0).normal(size=200)


def held(y, u, **options):
    """Read two signals, each given as its times and values."""
    parts = (pd.DataFrame({"t": t, "tag": n, "x": x}) for n, (t, x) in {"y": y, "u": u}.items())
    return tz.read_log(pd.concat(parts), "y", "u", time="t", **{"step": 1, **options})


def spans(log):
    return [(times[0], times[-1]) for times in log.times]


def says(log, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in log.notes)


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_has_the_last_value_of_each_signal(seed):
    rng = np.random.default_rng(seed)
    y, u = ((np.append(0, np.sort(rng.uniform(0, 50, n - 1))), rng.normal(size=n)) for n in (90, 9))
    log = held(y, u, step=0.7)
    (times,), (run,) = log.times, log.trajectories
    np.testing.assert_allclose(times, 0.7 * np.arange(max(y[0][-1], u[0][-1]) // 0.7 + 1))
    assert run.x.ravel().tolist() == [y[1][y[0] <= t][-1] for t in times]
    assert run.u.ravel().tolist() == [u[1][u[0] <= t][-1] for t in times[:-1]]


@pytest.mark.parametrize("start", [0, 1.7e9])
def test_an_even_log_is_unchanged_by_its_own_step(start):
    frame = pd.DataFrame({"t": (start + T / 10).round(1), "y": NOISY, "u": T})
    log = tz.read_log(frame, "y", "u", time="t", step=0.1)
    assert log.trajectories[0].x.ravel().tolist() == NOISY.tolist()
    assert log.lines[0].tolist() == [*range(1, 201)]


def test_jitter_in_polling_neither_repeats_nor_skips_a_sample():
    late = np.random.default_rng(1).uniform(-0.02, 0.02, (2, 200))
    (run,) = held((T + late[0], T), (T + late[1], T)).trajectories
    assert run.x.ravel().tolist()[:199] == T.tolist()[:199] and (run.u == run.x[:-1]).all()


def test_the_grid_starts_when_every_signal_has_a_value():
    log = held((T, NOISY), ([20.5, 90], [1, 2]))
    assert spans(log) == [(21, 199)] and says(log, "first 21 s", "'u'")


@pytest.mark.parametrize("empty", ["", "null", "NaN"])
def test_a_wide_table_on_change_needs_a_step_and_is_told_one(save, empty):
    path = save(
        "t,y,u\n0,1,5\n10,2,_\n14,_,6\n20,3,_\n27,_,7\n30,4,_\n40,5,_\n".replace("_", empty)
    )
    with pytest.raises(tz.InputError, match=r"written on change.* try a step of 10\."):
        tz.read_log(path, "y", "u", time="t")
    (run,) = tz.read_log(path, "y", "u", time="t", step=10).trajectories
    assert (run.x.ravel().tolist(), run.u.ravel().tolist()) == ([1, 2, 3, 4, 5], [5, 5, 6, 7])


def test_columns_with_times_of_their_own_are_not_read_by_one_of_them(save):
    path = save("t,y,s,u\n8:00:00,1,8:00:00,5\n8:00:01,2,8:00:09,6\n8:00:02,3,,\n")
    with pytest.raises(tz.InputError, match="'u' has times of its own, in column 3"):
        tz.read_log(path, "y", "u", time="t", step=1)


def test_a_sensor_that_falls_silent_splits_the_log():
    alive = (T < 50) | ((T >= 90) & (T < 150))
    log = held((T[alive], NOISY[alive]), (T, T))
    assert spans(log) == [(0, 49), (90, 149)] and says(
        log, "'y' falls silent", "samples 50 and 110"
    )
    assert spans(held((T[alive], NOISY[alive]), (T, T), max_hold=60)) == [(0, 199)]
    assert spans(held((T[alive], NOISY[alive]), (T, T), max_hold=5)) == [(0, 54), (90, 154)]


def test_a_polled_input_that_falls_silent_splits_the_log():
    alive = ((T < 50) | (T >= 53)) & (T != 100)
    assert spans(held((T, NOISY), (T[alive], T[alive] // 20))) == [(0, 50), (53, 199)]


def test_no_value_outlives_an_outage_of_the_whole_log():
    alive = (T < 50) | (T >= 90)
    log = held((T[alive], NOISY[alive]), ([0, 30, 120], [1, 2, 3]))
    assert spans(log) == [(0, 49), (120, 199)] and says(log, "whole log", "'u'")


def test_signals_at_rest_are_held_and_the_longest_hold_is_named():
    times = np.r_[:30, 170:200]
    log = held((times, 0.1 * np.arange(60)), (times, NOISY[:60]))
    assert spans(log) == [(0, 199)]
    assert says(log, "'y' is held for up to 140 s") and says(log, "'u' is held for up to 140 s")


def test_a_value_that_is_reported_anew_after_a_silence_marks_an_outage():
    times = np.r_[:30, 170:200]
    log = held((times, 0.1 * np.r_[:30, 29:59]), (times, NOISY[:60]))
    assert spans(log) == [(0, 29), (170, 199)]


def test_an_hour_that_the_clock_repeats_is_a_gap_and_a_second_run_is_refused():
    times = np.r_[:110, 90:180]
    log = held((times, NOISY), ([0, 50], [1, 2]))
    assert spans(log) == [(0, 89), (110, 179)] and says(log, "same time twice")
    with pytest.raises(tz.InputError, match="Save each run"):
        held((T % 100, NOISY), ([0, 50], [1, 2]))


def test_changes_of_an_input_that_the_grid_misses_are_counted():
    assert says(held((T, NOISY), (T, T % 2), step=2), "misses 199 changes of 'u'")


@pytest.mark.parametrize("step", [1e-5, 1e-300])
def test_a_grid_beyond_the_limit_is_refused(step):
    with pytest.raises(TooLargeError, match=r"2,000,000 rows.* above 0.0001 s"):
        held((T, NOISY), (T, T), step=step)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"step": step}, "positive number") for step in (0, -1, np.nan, np.inf, "1", True)),
        ({"step": 500}, "Set a shorter step"),
        ({"step": None, "max_hold": 5}, "set the step too"),
    ],
)
def test_impossible_steps_are_refused(options, message):
    with pytest.raises(tz.InputError, match=message):
        held((T, NOISY), (T, T), **options)
