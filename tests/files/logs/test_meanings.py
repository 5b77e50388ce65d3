"""Each tool's file is read as that tool means it."""

import numpy as np
import pandas as pd
import pytest
from log_writers import save_xlsx

import tzddpc as tz
from tzddpc.cli.main import main

ZONE, COIL, SUN = "Z:Zone Mean Air Temperature", "C:Heating Coil Heating Rate", "Site Solar"


def says(log, *phrases):
    return any(all(phrase in note for phrase in phrases) for note in log.notes)


def columns(log):
    (run,) = log.trajectories
    return run.x.ravel().tolist(), run.u.ravel().tolist()


# Which interval a row belongs to


def energyplus(days=("01/21",), rows=4):
    header = f"Date/Time,{ZONE} [C](TimeStep),{COIL} [W](TimeStep),{SUN} [W/m2](TimeStep) "
    times = [f" {day}  {hour:02}:00:00" for day in days for hour in range(25 - rows, 25)]
    return "\n".join([header, *(f"{t},{k},{10 * k},{100 * k} " for k, t in enumerate(times)), ""])


@pytest.mark.parametrize(
    "options", [{}, {"time": "Date/Time"}, {"time": "Date/Time", "step": 3600}]
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_energyplus_reports_the_interval_before_each_row(save, options, as_frame):
    source = pd.read_csv(save(energyplus())) if as_frame else save(energyplus())
    log = tz.read_log(source, ZONE, COIL, disturbances=SUN, **options)
    assert columns(log) == ([0, 1, 2, 3], [10, 20, 30]) and says(log, "EnergyPlus", "stamps")
    assert log.trajectories[0].d.ravel().tolist() == [100, 200, 300]
    assert columns(tz.read_log(source, ZONE, COIL, stamps="start", **options))[1] == [0, 10, 20]


def test_no_input_moves_from_one_design_day_to_another(save):
    log = tz.read_log(
        save(energyplus(["01/21", "07/21"], 8)),
        ZONE,
        COIL,
        time="Date/Time",
        date_format="%m/%d %H:%M:%S",
    )
    assert [run.u[[0, -1], 0].tolist() for run in log.trajectories] == [[10, 70], [90, 150]]


def test_an_hourly_input_fills_the_hour_before_it_although_other_lines_end_early(save):
    lines = [f"Date/Time,{ZONE} [C](TimeStep),{COIL} [W](Hourly)"]
    for k in range(3, 13):
        lines.append(f" 01/01  {k // 3:02}:{20 * (k % 3):02}:00,{k}" + f",{k}" * (k % 3 == 0))
    log = tz.read_log(save("\n".join(lines)), ZONE, COIL, time="Date/Time", step=1200)
    assert columns(log) == ([*range(3, 13)], [6, 6, 6, 9, 9, 9, 12, 12, 12])


def test_the_names_of_energyplus_without_its_times_only_suggest_the_option(save):
    frame = pd.read_csv(save(energyplus())).drop(columns="Date/Time")
    log = tz.read_log(frame, ZONE, COIL)
    assert columns(log)[1] == [0, 10, 20] and says(log, "set the stamps option to 'end'")


def test_any_log_can_be_stamped_at_the_end_and_needs_no_first_input():
    frame = pd.DataFrame({"t": [0, 1, 2, 3], "y": [5, 6, 7, 8], "u": [None, 1, 2, 3]})
    for rows in frame, frame[::-1]:
        log = tz.read_log(rows, "y", "u", time="t", stamps="end")
        assert columns(log) == ([5, 6, 7, 8], [1, 2, 3]) and not says(log, "split")


# Historians that compress


def response(samples=1200, rest=0):
    rng = np.random.default_rng(2)
    u = np.repeat(rng.uniform(0, 10, 60), rng.integers(25, 60, 60))[:samples].round(1)
    u = np.concatenate([u[:600], np.full(rest, u[599]), u[600:]])
    y = np.full(len(u), 2 * u[0])
    for k in range(len(u) - 1):
        y[k + 1] = y[k] + 0.08 * (2 * u[k] - y[k])
    return y, u


def corners(y, door):
    """The rows that are left if each line goes as far as it stays within `door` of the curve."""
    kept = [0]
    for k in range(2, len(y)):
        line = np.linspace(y[kept[-1]], y[k], k - kept[-1] + 1)
        if np.abs(line - y[kept[-1] : k + 1]).max() > door:
            kept.append(k - 1)
    return np.array([*kept, len(y) - 1])


def changes(v):
    return np.flatnonzero(np.diff(v, prepend=np.nan) != 0)


def historian(y, rows, u, time="t", **options):
    parts = [
        pd.DataFrame({time: t, "tag": tag, "value": v[t]})
        for tag, v, t in (("y", y, rows), ("u", u, changes(u)))
    ]
    return tz.read_log(pd.concat(parts), outputs="y", inputs="u", time=time, step=1, **options)


@pytest.mark.parametrize(("door", "rest"), [(0.03, 0), (0.3, 0), (0.1, 900)])
def test_corners_are_joined_and_the_input_is_held(door, rest):
    y, u = response(rest=rest)
    log = historian(y, corners(y, door), u)
    (run,) = log.trajectories
    assert np.abs(run.x.ravel() - y).max() <= door and run.u.ravel().tolist() == u[:-1].tolist()
    assert says(log, "'y'", "corners", "joined by lines")


def test_joined_corners_give_no_dead_time_and_a_bound_of_the_size_of_the_door():
    y, u = response()
    model = tz.identify(historian(y, corners(y, 0.1), u))
    center, radius = model.gains
    assert model.structure.delay == (0,) and model.noise_bound < 0.3
    assert abs(center - 2) < min(radius, 0.05)


@pytest.mark.parametrize("quantum", [0.02, 0.2, 1.0])
def test_a_reading_that_is_written_on_change_is_held(quantum):
    y, u = response()
    y = quantum * np.round(y / quantum)
    read = columns(historian(y, changes(y), u, max_hold=1000))[0]
    assert read == y[: len(read)].tolist()


def test_polled_readings_random_levels_and_home_assistant_are_held():
    y, u = response()
    polled = historian(y, np.arange(0, 1200, 6), u)
    assert columns(polled)[0][:12] == np.repeat(y[[0, 6]], 6).tolist() and says(
        polled, "interpolate"
    )
    assert columns(historian(u, changes(u), u))[0] == u[: changes(u)[-1] + 1].tolist()
    rows = corners(y, 0.1)
    assert set(columns(historian(y, rows, u, time="last_changed"))[0]) == set(y[rows])


def test_the_option_settles_what_is_joined():
    y, u = response()
    rows = corners(y, 0.1)
    assert set(columns(historian(y, rows, u, interpolate=False))[0]) == set(y[rows])
    rows = np.arange(0, 1200, 6)
    for asked in True, "y":
        read = columns(historian(y, rows, u, interpolate=asked))[0]
        np.testing.assert_allclose(read, np.interp(np.arange(rows[-1] + 1), rows, y[rows]))


def test_no_line_leads_to_a_failed_reading_or_is_longer_than_the_longest_hold():
    y, u = np.arange(21.0), np.arange(21.0)
    y[8] = np.nan
    log = historian(y, np.array([0, 2, 4, 8, 10, 12, 18, 20]), u, interpolate=True, max_hold=5)
    assert [times[[0, -1]].tolist() for times in log.times] == [[0, 4], [10, 12], [18, 20]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stamps": "middle"}, "'start' or 'end'"),
        ({"interpolate": True}, "set the step too"),
        ({"interpolate": ["z"], "step": 1}, "names 'z'"),
        ({"interpolate": 3, "step": 1}, "true, false or names"),
    ],
)
def test_wrong_options_are_refused(options, message):
    frame = pd.DataFrame({"t": [0, 1, 2], "y": [1, 2, 3], "u": [1, 2, 3]})
    with pytest.raises(tz.InputError, match=message):
        tz.read_log(frame, "y", "u", time="t", **options)


def test_the_options_reach_the_command_and_the_config(tmp_path, capsys):
    from tzddpc.pipeline.config.scenario import LogKeys

    y, u = response()
    pd.DataFrame({"t": range(len(y)), "y": y, "u": u}).to_csv(tmp_path / "a.csv", index=False)
    options = [
        "--inputs",
        "u",
        "--time",
        "t",
        "--step",
        "1",
        "--stamps",
        "end",
        "--interpolate",
        "y",
    ]
    assert main(["learn", str(tmp_path / "a.csv"), "--states", "y", *options]) == 0
    said = capsys.readouterr().out
    assert "marks the end of an interval" in said and "'y' are joined by lines" in said
    for given, kept in (True, True), (False, False), ("y", ["y"]):
        keys = LogKeys(files="a.csv", inputs="u", interpolate=given, stamps="end")
        assert (keys.interpolate, keys.stamps) == (kept, "end")


# What an export says of itself

FAILURE = '\n#datatype,string,long\n,error,reference\n,"out of memory, at row 3",576\n'
LONG = ",result,table,_time,_value,_field\n" + "".join(
    f",,0,{k},{k},{tag}\n" for tag in "yu" for k in range(600)
)
PIVOTED = ",result,table,_time,y,u\n" + "".join(f",,0,{k},{k},{k}\n" for k in range(600))


@pytest.mark.parametrize("data", [LONG, PIVOTED, ""], ids=["long", "pivoted", "nothing else"])
@pytest.mark.parametrize("failure", [FAILURE, "\r\nerror,reference\r\nout of memory,\r\n"])
def test_a_failed_query_is_refused_in_its_own_words(save, data, failure):
    with pytest.raises(tz.InputError, match=r"incomplete: on line \d+ .*'out of memory"):
        tz.read_log(save(data + failure), "y", "u", time="_time", step=1)


def test_a_log_may_have_signals_called_error_and_reference(save):
    log = tz.read_log(save("error,reference\n1,2\n3,4\n5,6\n"), "error", "reference")
    assert columns(log) == ([1, 3, 5], [2, 4])


HISTORY = """\
entity_id,state,last_changed,current_temperature,hvac_action,target_temp_high,temperature
climate.hall,heat,2024-03-05T08:00:00.000Z,19.5,heating,,21
climate.hall,heat,2024-03-05T08:00:50.000Z,20,heating,,21
climate.hall,heat,2024-03-05T08:01:40.000Z,21,idle,,21
climate.hall,off,2024-03-05T08:03:00.000Z,20.5,off,,18
switch.pump,off,2024-03-05T08:00:00.000Z
switch.pump,on,2024-03-05T08:01:00.000Z
"""
SECOND = "climate.den,heat,2024-03-05T08:00:00.000Z,15,idle,,16\n"
ON_A_GRID = {"time": "last_changed", "step": 60}


@pytest.mark.parametrize("kind", ["text", "frame", "workbook"])
@pytest.mark.parametrize(
    ("output", "input_", "u"),
    [
        ("climate.hall", "switch.pump", [0, 1, 1]),
        ("current_temperature", "hvac_action", [1, 1, 0]),
        ("climate.hall.current_temperature", "climate.hall.temperature", [21, 21, 21]),
    ],
)
def test_a_thermostat_has_its_readings_in_further_columns(save, tmp_path, kind, output, input_, u):
    source = save(HISTORY)
    if kind == "frame":
        source = pd.read_csv(source)
    elif kind == "workbook":
        source = tmp_path / "a.xlsx"
        save_xlsx({"history": [line.split(",") for line in HISTORY.splitlines()]}, source)
    assert columns(tz.read_log(source, output, input_, **ON_A_GRID)) == ([19.5, 20, 21, 20.5], u)


@pytest.mark.parametrize(
    ("output", "input_", "message"),
    [
        ("current_temperature", "switch.pump", "'climate.den.current_temperature'"),
        ("climate.hall", "climate.den", "'climate.den.hvac_action' and 'climate.den.temperature'"),
        ("climate.attic", "switch.pump", "The history has .*'climate.hall.current_temperature'"),
    ],
)
def test_a_name_that_fits_several_readings_or_none_is_told_the_choices(
    save, output, input_, message
):
    with pytest.raises(tz.InputError, match=message):
        tz.read_log(save(HISTORY + SECOND), output, input_, **ON_A_GRID)


def test_a_history_is_recognised_in_any_letter_case(save):
    header, body = HISTORY.split("\n", 1)
    log = tz.read_log(save(f"{header.upper()}\n{body}"), "climate.hall", "hvac_action", **ON_A_GRID)
    assert columns(log) == ([19.5, 20, 21, 20.5], [1, 1, 0])


def test_a_thermostat_that_is_unavailable_leaves_a_gap(save):
    text = HISTORY + "climate.hall,unavailable,2024-03-05T08:03:30.000Z,,,,\n"
    text += "".join(f"climate.hall,heat,2024-03-05T08:0{k}:00.000Z,{k},idle,,21\n" for k in (5, 6))
    log = tz.read_log(save(text), "climate.hall", "switch.pump", **ON_A_GRID)
    assert [times.tolist() for times in log.times] == [[0, 60, 120, 180], [300, 360]]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("long", [False, True])
def test_a_column_without_a_name_is_called_by_its_number(tmp_path, name, long):
    frame = pd.DataFrame(
        {"y": [1, 2, 4], "u": [3, 5, 9]}, pd.date_range("2024", periods=3, freq="h")
    )
    frame = frame.melt(ignore_index=False) if long else frame
    (frame.to_csv if name == "a.csv" else frame.to_excel)(tmp_path / name)
    log = tz.read_log(tmp_path / name, "y", "u", time="1", step=3600 if long else None)
    assert columns(log) == ([1, 2, 4], [3, 5]) and log.step == 3600
    with pytest.raises(tz.InputError, match=r"no column is named 'time'.* has '1'"):
        tz.read_log(tmp_path / name, "y", "u", time="time")


@pytest.mark.parametrize("step", [None, 10])
@pytest.mark.parametrize("at", [0, 7, 20])
@pytest.mark.parametrize(
    "stray", ["1970-01-01 00:00:03", "2000-01-01 00:00:00", "2106-02-07 06:28:15", 3000]
)
def test_a_row_from_before_the_clock_was_set_is_left_out(save, step, at, stray):
    dates = pd.date_range("2024-03-05", periods=20, freq="10s")
    times = 1_709_596_800_000 + 10_000 * np.arange(20) if stray == 3000 else dates
    rows = [f"{t},{k},{k}" for k, t in enumerate(times)]
    rows.insert(at, f"{stray},85,0")
    log = tz.read_log(save("\n".join(["t,y,u", *rows])), "y", "u", time="t", step=step)
    assert columns(log) == ([*range(20)], [*range(19)]) and log.step == pytest.approx(10)
    assert says(log, "before a clock is set", f"line {at + 2}")
    assert stray == 3000 or log.times[0][0] == 0


def test_an_input_that_was_last_set_months_ago_starts_the_log():
    times = [-2e7, 5, *range(10)]
    frame = pd.DataFrame({"t": times, "tag": [*"uu", *10 * "y"], "value": [1, 2, *range(10)]})
    log = tz.read_log(frame, "y", "u", time="t", step=1)
    assert columns(log) == ([*range(10)], [1] * 5 + [2] * 4)
