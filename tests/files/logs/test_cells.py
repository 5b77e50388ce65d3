"""Cells with a unit, a switch's position or a status give the right number, a gap or an error."""

import pandas as pd
import pytest

import tzddpc as tz
from tzddpc.files.logs.read import read_logs


def column(cells, label="x"):
    return tz.read_log(pd.DataFrame({label: cells.split("|"), "u": 1}), "x", "u")


@pytest.mark.parametrize(
    ("cells", "label", "values", "unit"),
    [
        ("21.5 °C|-3°C|1e1 ℃", "x", [21.5, -3, 10], "°C"),
        ("5%|7 %", "x", [5, 7], "%"),
        ("1,5 kW|950 W|0|2 MW", "x", [1500, 950, 0, 2e6], "W"),
        ("1 234,5 mbar|1,5 bar", "x", [1234.5, 1500], "mbar"),
        ("2 m3/h|500 L/h|1 m³/h", "x", [2000, 500, 1000], "L/h"),
        ("1 m²|5 cm²", "x", [10000, 5], "cm²"),
        ("2 mA|5 µA", "x", [2000, 5], "µA"),
        ("850 1/min|1 1/s", "x", [850, 60], "1/min"),
        ("2 [kW]|5 (W)", "x", [2000, 5], "W"),
        ("20 deg. C|21 deg. C", "x", [20, 21], "deg. C"),
        ("3 widgets|4 widgets", "x", [3, 4], "widgets"),
        ("0.9|1200 W", "x [kW]", [0.9, 1.2], "kW"),
        ("1|2", "x [W](Hourly)", [1, 2], "W"),
        ("1|2", "x [](TimeStep)", [1, 2], None),
        ("on|OFF| On |0", "x", [1, 0, 1, 0], None),
        ("Closed|Open", "x", [0, 1], None),
    ],
)
def test_a_column_comes_in_one_unit(cells, label, values, unit):
    log = column(cells, label)
    assert log.trajectories[0].x.ravel() == pytest.approx(values, rel=1e-14)
    assert log.units.get("x") == unit


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1 W|2 V", "'V'.* 'W' on sample 1"),
        ("20 °C|70 °F", "'°F'.* '°C'"),
        ("60 rpm|1 Hz", "'Hz'.* 'rpm'"),
        ("950|1.2 kW", "'kW'.* sample 1 is a plain number"),
        ("off|low|high", "'high/low'.* 'on/off'"),
        ("45|on", "'on/off'.* plain number"),
        ("low|medium|medium|high", "'medium' is not a number"),
    ],
)
def test_what_cannot_be_reconciled_is_refused_by_name(cells, message):
    with pytest.raises(tz.InputError, match=message):
        column(cells)


def test_cells_that_contradict_their_header_are_refused():
    with pytest.raises(tz.InputError, match="the unit '°C', but the header has '°F'"):
        column("20 °C|21 °C", "x [°F]")


@pytest.mark.parametrize("unit", ["", " V"])
@pytest.mark.parametrize("slip", ["2O.5", "2O", "21.5x", "l2", "1e", "1.2.3", "21..5", "O", "2 5"])
def test_a_typing_error_is_no_gap(slip, unit):
    with pytest.raises(tz.InputError, match=r"sample [23], column 'x'"):
        column("|".join(cell + unit for cell in ("1.5", slip, slip, "2.5")))


@pytest.mark.parametrize(
    "word",
    [
        "Bad",
        "I/O Timeout",
        "Comm Fail",
        "unknown",
        "No Data",
        "Error 502",
        "****",
        "ovf",
        "Unit Down",
        "+OVER",
        "n.a.",
        "[-11059] No Good Data",
    ],
)
def test_a_status_is_a_gap_that_is_counted_and_named(word):
    log = column(f"1 V|2 V|{word}|4 V|5 V")
    assert [run.x.ravel().tolist() for run in log.trajectories] == [[1, 2], [4, 5]]
    assert f"{word!r} in 1 cell, on sample 3" in log.notes[0]


def test_any_word_that_recurs_is_a_status():
    assert "'Panne' in 2 cells" in column("1|2|Panne|Panne|4|5").notes[0]
    with pytest.raises(tz.InputError, match=r"has no values.* 'idle' in 2 cells"):
        column("idle|idle")


@pytest.mark.parametrize(("first", "lines"), [("on,off", [2, 3, 4]), ("Bad,Bad", [3, 4])])
def test_words_in_the_first_row_are_no_units(save, first, lines):
    log = tz.read_log(save(f"x,u\n{first}\noff,on\non,on\n"), "x", "u")
    assert (log.lines[0].tolist(), log.units) == (lines, {})


def test_several_logs_come_in_the_units_of_the_first(save):
    watts, kilowatts, volts = (
        save(f"x [°C],u\n1,2 {unit}\n3,4 {unit}\n", f"{unit}.csv") for unit in ("W", "kW", "V")
    )
    _, second = read_logs([watts, kilowatts], states="x", inputs="u")
    (run,) = second.trajectories
    assert (run.x.ravel().tolist(), run.u.item(), second.units["u"]) == ([1, 3], 2000, "W")
    with pytest.raises(tz.InputError, match=r"V\.csv: 'u' is in 'V', but in 'W' in .*W\.csv"):
        read_logs([watts, volts], states="x", inputs="u")
