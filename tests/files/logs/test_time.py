"""No transition spans a gap, however time is written."""

import numpy as np
import pandas as pd
import pytest

from tzddpc.errors import InputError
from tzddpc.files.logs.read import read_log


def timed(times, name="t", **options):
    rows = np.arange(len(times), dtype=float)
    return read_log(
        pd.DataFrame({name: times, "x": rows, "u": rows}), "x", "u", time=name, **options
    )


def states(log):
    return [trajectory.x.ravel().tolist() for trajectory in log.trajectories]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%Y %H:%M:%S",
        "%H:%M:%S",
    ],
)
def test_timestamps_run_on_through_midnight(form):
    stamps = pd.date_range("2024-03-01 23:59:56", periods=5, freq="2s").strftime(form)
    assert timed(stamps).times[0].tolist() == [0, 2, 4, 6, 8]


def test_a_change_of_utc_offset_is_no_gap():
    log = timed(["2024-03-31T01:59:59+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:00:01Z"])
    assert log.times[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("stamps", "doubt", "form", "step"),
    [
        (["01/03/2024", "02/03/2024", "03/03/2024"], "day or the month", "%d/%m/%Y", 86400),
        (["10:01", "10:02", "10:03"], "hours and minutes", "%M:%S", 1),
    ],
)
def test_ambiguous_times_need_a_format(stamps, doubt, form, step):
    with pytest.raises(InputError, match=rf"sample \d, column 't': .*{doubt}"):
        timed(stamps)
    assert timed(stamps, date_format=form).step == step


@pytest.mark.parametrize(
    ("times", "name", "options", "step"),
    [
        ([0, 20, 40], "t", {}, 20),
        ([0, 20, 40], "Time [ms]", {}, 0.02),
        ([0, 20, 40], "time_ms", {}, 0.02),
        ([0, 20, 40], "t", {"time_unit": "min"}, 1200),
        (45352 + np.arange(3) / 86400, "t", {}, 1),
    ],
)
def test_the_step_is_in_seconds(times, name, options, step):
    assert timed(times, name, **options).step == pytest.approx(step, rel=1e-5)


def test_jitter_is_tolerated_and_reported():
    log = timed(np.arange(300) + np.random.default_rng(0).uniform(-0.15, 0.15, 300))
    assert (len(log.trajectories), log.step) == (1, pytest.approx(1, abs=0.002))
    assert any("jitter" in note for note in log.notes)


@pytest.mark.parametrize(
    ("later", "note"),
    [(5, "dropped before sample 5"), (3, "runs back on sample 5"), (0, "runs back on sample 5")],
)
def test_a_jump_in_time_splits_the_log(later, note):
    log = timed([0, 1, 2, 3, later, later + 1, later + 2])
    assert states(log) == [[0, 1, 2, 3], [4, 5, 6]]
    assert note in " ".join(log.notes)


def test_a_missing_input_costs_only_its_own_transition():
    log = read_log(pd.DataFrame({"x": range(5), "u": [1, 2, None, 4, None]}), "x", "u")
    assert states(log) == [[0, 1, 2], [3, 4]]


def test_exactly_the_transitions_between_neighbours_survive_random_drops():
    kept = np.flatnonzero(np.random.default_rng(1).random(500) > 0.2)
    log = timed(kept)
    assert all((np.diff(times) == 1).all() for times in log.times)
    assert log.transitions == np.sum(np.diff(kept) == 1)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 0, 1, 1, 2, 2], "too coarse"),
        ([0, 1, 4, 13, 40, 121], "no steady sampling time"),
        (["2024-03-01 10:00:00", "soon"], "sample 2, column 't': 'soon'"),
        (["10:00:00", "10:00:01", "soon"], "sample 3, column 't': 'soon'"),
    ],
)
def test_unusable_times_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        timed(times)


def test_thinning_averages_the_inputs_within_each_stretch():
    log = timed([0, 1, 2, 3, 4, 5, 7, 8, 9, 11, 12], every=2)
    assert states(log) == [[0, 2, 4], [6, 8]]
    assert [t.u.ravel().tolist() for t in log.trajectories] == [[0.5, 2.5], [6.5]]
    assert [lines.tolist() for lines in log.lines] == [[1, 3, 5], [7, 9]]
    assert log.step == 2
    assert "adds to the noise" in log.notes[-1]


def test_thinning_twice_is_thinning_by_the_product():
    once, twice = timed(range(40), every=6), timed(range(40), every=2).thinned(3)
    np.testing.assert_array_equal(once.trajectories[0].u, twice.trajectories[0].u)
    assert (states(once), once.every, once.notes) == (states(twice), twice.every, twice.notes)


@pytest.mark.parametrize(("every", "message"), [(0, "at least 1"), (9, "leaves nothing")])
def test_impossible_thinning_is_refused(every, message):
    with pytest.raises(InputError, match=message):
        timed(range(5), every=every)


@pytest.mark.parametrize(
    ("stamps", "form"),
    [
        (["2024-02-29 23:00:00", "2024-02-29 24:00:00", "2024-03-01 01:00:00"], None),
        (["31.12.2024 23:00", "31.12.2024 24:00", "01.01.2025 01:00"], None),
        (["31.12.2024 23:00", "31.12.2024 24:00", "01.01.2025 01:00"], "%d.%m.%Y %H:%M"),
        ([" 01/01  23:00:00", " 01/01  24:00:00", " 01/02  01:00:00"], None),
        ([" 02/28  23:00:00", " 02/28  24:00:00", " 03/01  01:00:00"], None),
        ([" 02/28  23:00:00", " 02/28  24:00:00", " 02/29  01:00:00"], None),
        ([" 12/31  23:00:00", " 12/31  24:00:00", " 01/01  01:00:00"], None),
        ([" 12/31  23:00:00", " 12/31  24:00:00", " 01/01  01:00:00"], "%m/%d %H:%M:%S"),
        (["23:00:00", "24:00:00", "01:00:00"], None),
        (["23:00", "00:00", "01:00"], "%H:%M"),
        (["01:00:00", "00:00:00", "23:00:00"], None),
        (["23:00:00", "1900-01-01 00:00:00", "1900-01-01 01:00:00"], None),
        (["23:00:00", "1904-01-02 00:00:00", "1904-01-02 01:00:00"], None),
        (["31.3.2024 0:00 +01:00", "31.3.2024 1:00 +01:00", "31.3.2024 3:00 +02:00"], None),
        (["30 min", "1.5 h", "2.5 h"], None),
    ],
)
def test_hours_pass_midnight_however_it_is_written(stamps, form):
    (times,) = timed(stamps, date_format=form).times
    assert np.diff(times).tolist() == [3600, 3600]


@pytest.mark.parametrize("scale", [1e3, 1e6, 1e9])
def test_unix_times_show_their_unit_by_their_size(scale):
    assert timed((1.7e9 + np.arange(3)) * scale).step == pytest.approx(1)


@pytest.mark.parametrize("rounding", [np.round, np.floor])
@pytest.mark.parametrize("step", [0.1, 0.4, 0.5, 1.25, 1.5, 5 / 3, 2.1, 2.5, 10 / 3, 125 / 16])
def test_rounded_stamps_give_the_true_step_and_still_show_a_gap(step, rounding):
    stamps = rounding(step * np.arange(600) + 1e-9 * (rounding is np.floor)) / 1000
    log = timed(stamps)
    assert (log.transitions, log.step) == (599, pytest.approx(step / 1000, rel=2e-3))
    assert any("rounded to 0.001 s" in note for note in log.notes)
    cut = timed(np.delete(stamps, np.s_[300:340]))
    assert ([len(x) for x in states(cut)], cut.step) == ([300, 260], pytest.approx(log.step, 5e-3))


@pytest.mark.parametrize("period", [10, 50])
def test_samples_that_are_dropped_now_and_then_are_not_taken_for_rounding(period):
    log = timed(np.delete(np.arange(1000), np.s_[::period]))
    assert (log.step, len(log.trajectories)) == (1, 1000 // period)


@pytest.mark.parametrize("step", [1.1, 2.5, 0.25])
def test_a_hold_at_the_true_step_takes_each_rounded_sample_once(step):
    stamps = np.floor(step * np.arange(200) + 1e-9)
    assert any(f"{step}" in note for note in timed(stamps).notes)
    assert states(timed(stamps, step=step)) == [[*range(200)]]


def test_a_late_sample_among_rounded_stamps_is_no_gap():
    stamps = np.round(100.5 * np.arange(200)) + 9 * (np.arange(200) == 77)
    assert states(timed(stamps)) == [[*range(200)]]


def test_rounded_stamps_with_jitter_give_the_true_step():
    late = np.random.default_rng(0).uniform(0, 0.55, 400)
    log = timed(np.round(2.4 * np.arange(400) + late))
    assert (log.transitions, log.step) == (399, pytest.approx(2.4, rel=2e-3))
