"""A long table gives the same log however a historian lays it out."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from arro3.core import Array, DataType
from log_writers import save_parquet, save_xlsx

import tzddpc as tz

START = datetime(2024, 3, 13, 23, 58)
CHANGES = [
    *[(0, "temp", 20.5), (0, "valve", 10), (17, "other", 7), (41, "temp", 21.25)],
    *[(60, "valve", 35), (70, "temp", 29), (115, "temp", 22), (130, "other", 8)],
    *[(180, "valve", 0), (222, "temp", -1.5), (240, "valve", 5)],
]
BY_TAG = sorted(CHANGES, key=lambda change: change[1])
Y, U = [20.5, 21.25, 22, 22, -1.5], [10, 35, 35, 0]


def table(header, row, changes=CHANGES):
    """In a row, {t} is the timestamp, {s} its second, {n} the tag, {v} the value, {i} a count."""
    rows = []
    for i, (s, n, v) in enumerate(changes):
        times = {"ms": 1710374280000 + 1000 * s, "days": 45364 + s / 86400}
        rows.append(row.format(t=START + timedelta(seconds=s), s=s, n=n, v=v, i=i, **times))
    return "\n".join([header, *rows, ""])


def read(source, time="time", outputs="temp", inputs="valve", **options):
    return tz.read_log(source, outputs=outputs, inputs=inputs, time=time, **{"step": 60, **options})


def assert_whole(log):
    (run,) = log.trajectories
    assert (run.x.ravel().tolist(), run.u.ravel().tolist(), log.step) == (Y, U, 60)


def influx(tag, extra=""):
    head = "#group,false,false,true,false,false,true,true\n#datatype,string,long,dateTime,double\n"
    header = f"{head},result,table,_start,time,_value,{extra and 'host,'}_field,_measurement"
    row = f",,{len(tag)},2024-03-13T00:00:00Z,{{t:%Y-%m-%dT%H:%M:%SZ}},{{v}},{extra}{{n}},rig"
    return table(header, row, [change for change in CHANGES if change[1] == tag])


LAYOUTS = {
    "Home Assistant": table("entity_id,state,time", "{n},{v},{t:%Y-%m-%dT%H:%M:%S.000Z}", BY_TAG),
    "InfluxDB": "\n".join([influx("other"), influx("temp", "a,"), influx("valve")]),
    "PI": table("Tag,Time,Value,Questionable", "{n},{t:%d-%b-%y %H:%M:%S},{v},False"),
    "OPC": table("time,a,b,Quality", "{t:%m/%d/%Y %I:%M:%S %p},{n},{v},192"),
    "Grafana": table("sep=;\nSeries;Time;Value", '"{n}";{ms};{v}'),
    "WinCC": table("VarName;time;VarValue;Validity;Time_ms", "{n};{t};{v};1;{s}.5"),
    "spreadsheet days": table("time,tag,x", "{days:.7f},{n},{v}"),
    "a zone's name": table("time,tag,x", "{t} CET,{n},{v}"),
    "a weekday": table("time;tag;x", "{t:%a, %b %d, %Y @ %H:%M:%S};{n};{v}"),
    "nameless columns": table("c,time,a", "{v},{s},{n}"),
    "a row counter": table("id,time,what,how much", "{i},{t},{n},{v}"),
    "values called status": table("id,time,tag,status", "{i},{t},{n},{v}"),
    "decimal commas": table("time;Name;Wert", "{s};{n};{v}").replace(".", ","),
    "a date column": table("Date,Time,Tag,PV", "{t:%Y/%m/%d},{t:%H:%M:%S},{n},{v}", BY_TAG),
    "a clock past midnight": table("time,tag,x", "{t:%H:%M:%S},{n},{v}", BY_TAG),
    "spaces": table("time tag x", "{t} {n} {v}"),
    "a title": table("Export,of,today\n\ntime\ttag\tx", "{t}\t{n}\t{v}") + "End\n",
    "newest first": table("time,tag,x", "{t},{n},{v}", CHANGES[::-1]),
    "no order": table("time,tag,x", "{t},{n},{v}", sorted(CHANGES, key=lambda c: c[2])),
    "every row twice": table("time,tag,x", "{t},{n},{v}", CHANGES * 2),
    "tags in two columns": table("time,tag,alias,x", "{t},{n},{n},{v}"),
    "values in two columns": table("time,tag,Value,vValue", "{t},{n},{v},{v}"),
    "packed dates": table("time,tag,x", "{t:%Y%m%d%H%M%S},{n},{v}"),
    "basic ISO dates": table("time,tag,x", "{t:%Y%m%dT%H%M%S},{n},{v}"),
    "Chinese dates": table("time,位号,数值", "{t:%Y年%m月%d日 %H:%M:%S},{n},{v}"),
    "tags far down": table("time,tag,x", "{t},{n},{v}", [(0, "other", "idle")] * 6000 + CHANGES),
    "a column for each type": table("time,tag,real,whole", "{t},{n},{v},").replace(",35,", ",,35"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_log(save, name):
    assert_whole(read(save(LAYOUTS[name])))


def test_frames_sheets_and_parquet(tmp_path):
    frame = pd.DataFrame(CHANGES, columns=["time", "tag", "x"])
    save_xlsx({"Log": [[*frame], *map(list, CHANGES)]}, tmp_path / "log.xlsx")
    tags = Array(frame.tag.tolist(), DataType.string())
    columns = {"time": frame.time.to_numpy(), "tag": tags, "x": frame.x.to_numpy()}
    save_parquet(columns, tmp_path / "log.parquet")
    stamped = frame.assign(time=pd.to_datetime(frame.time, unit="s")).astype({"tag": "category"})
    for source in (
        frame,
        frame.convert_dtypes(),
        stamped.set_index(["time", "tag"]),
        *tmp_path.iterdir(),
    ):
        assert_whole(read(source))


def test_tags_may_be_numbers_or_in_a_code_page_and_the_header_may_lack(save):
    text = table("time,tag,x", "{s},{n},{v}")
    numbered = text.replace("temp", "101").replace("valve", "102").replace("other", "7")
    assert_whole(read(save(numbered), outputs="101", inputs="102"))
    assert_whole(read(save(text.replace("temp", "Напор").encode("cp1251")), outputs="напор"))
    bus = text.replace("temp", "1/2/3").replace("valve", "1/2/4").replace("other", "1/2/5")
    assert_whole(read(save(bus), outputs="1/2/3", inputs="1/2/4"))
    addressed = table("tag,time,x", "%{n}7:10,{s},{v}")
    assert_whole(read(save(addressed), outputs="%temp7:10", inputs="%valve7:10"))
    assert_whole(read(save(text.partition("\n")[2]), time="1"))
    assert_whole(read(save(table("", "{v};{n};{t}")), time="3"))


@pytest.mark.parametrize("hours", [5, 20, 40])
def test_tags_that_follow_each_other_share_a_clock_without_a_date(save, hours):
    changes = [(3600 * hour, tag, hour) for tag in ("temp", "valve") for hour in range(hours)]
    log = read(save(table("time,tag,x", "{t:%H:%M:%S},{n},{v}", changes)), step=3600)
    (run,) = log.trajectories
    assert run.x.ravel().tolist() == [*range(hours)] and (run.u == run.x[:-1]).all()


def test_a_column_of_units_is_used(save):
    changes = [(s, n, f"{v},{'°C' if n == 'temp' else 'W'}") for s, n, v in CHANGES]
    text = table("time,tag,x,unit", "{s},{n},{v}", changes).replace("35,W", "0.035,kW")
    log = read(save(text))
    assert log.trajectories[0].u.ravel() == pytest.approx(U)
    assert log.units == {"temp": "°C", "valve": "W"}


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("q", "Good", "Bad_CommFailure"),
        ("Quality", "192", "24"),
        ("Status", "0", "2147483648"),
        ("IsGood", "True", "False"),
        ("Status", "", "Uncertain"),
    ],
)
def test_a_value_of_bad_quality_is_a_gap(save, column, good, bad):
    text = table(f"time,tag,x,{column}", "{s},{n},{v}," + good)
    log = read(save(text.replace(f"0,valve,35,{good}", f"0,valve,35,{bad}")))
    assert [times.tolist() for times in log.times] == [[0, 60], [180, 240]]
    assert any(bad in note and "line 6" in note for note in log.notes)


@pytest.mark.parametrize("word", ["unavailable", ""])
def test_a_failed_reading_lasts_until_the_next(save, word):
    log = read(save(table("time,tag,x", "{s},{n},{v}").replace("valve,35", f"valve,{word}")))
    assert [times.tolist() for times in log.times] == [[0, 60], [180, 240]]
    assert any("line 6" in note for note in log.notes)


def test_a_damaged_tag_is_named(save):
    log = read(save(table("time,tag,x", "{s},{n},{v}").replace("70,temp", "70,<b>temp")))
    assert "The rows with the tag '<b>temp' are not read." in log.notes


@pytest.mark.parametrize("spelling", ["TEMP", "temp.", "ｔｅｍｐ"])
def test_a_rare_spelling_is_the_same_tag_and_a_common_one_is_another(spelling):
    rows = [(t, n, t) for t in range(20) for n in (spelling if t == 5 else "temp", "valve")]
    log = read(pd.DataFrame(rows, columns=["time", "tag", "x"]), step=1)
    assert log.trajectories[0].x.ravel().tolist() == [*range(20)]
    assert f"The tag {spelling!r} is read as 'temp'." in log.notes
    rows = [(t, n, t * (n == "temp")) for t in range(20) for n in ("temp", spelling, "valve")]
    log = read(pd.DataFrame(rows, columns=["time", "tag", "x"]), step=1)
    assert log.trajectories[0].x.ravel().tolist() == [*range(20)]
    assert f"The rows with the tag {spelling!r} are not read." in log.notes


def test_options_settle_what_is_ambiguous(save):
    path = save(table("time,tag,raw,scaled", "{s},{n},{v}1,{v}"))
    with pytest.raises(tz.InputError, match=r"'raw' and 'scaled'\. Set the value column"):
        read(path)
    assert_whole(read(path, value_column="scaled"))
    other = table("", "{s},attic,{n},{v}", [(s + 1, n, 99) for s, n, _ in CHANGES[:-1]])
    path = save(table("time,room,tag,x", "{s},hall,{n},{v}") + other)
    with pytest.raises(
        tz.InputError, match="'temp' comes with 'hall' and 'attic' in column 'room'"
    ):
        read(path)
    assert_whole(read(path, "time", "hall.temp", "hall.valve", tag_column=["room", "tag"]))


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"step": None}, ("", ""), "long table.* try a step of 60"),
        ({"step": None, "time": None}, ("", ""), "long table.* Name the time column"),
        ({"time": "when"}, ("", ""), "no column is named 'when'"),
        ({"inputs": "pump"}, ("", ""), "named 'pump'.* 'tag' has 'temp', 'valve' and 'other'"),
        ({}, ("21.25", "21,25"), "line 5 has more fields"),
        ({}, ("21.25", "2l.25"), "line 5, column 'temp': '2l.25' is not a number"),
    ],
)
def test_a_refusal_names_the_cause(save, options, change, message):
    with pytest.raises(tz.InputError, match=message):
        read(save(table("time,tag,x", "{s},{n},{v}").replace(*change)), **options)


def test_two_signals_under_one_tag_are_not_blended():
    rows = [(t, n, d, d + t) for t in range(9) for n in ("temp", "valve") for d in (1, 2)]
    frame = pd.DataFrame(rows, columns=["time", "tag", "device", "value"])
    with pytest.raises(tz.InputError, match="more than one value for the same time"):
        read(frame, step=1)
    log = read(frame, "time", "2.temp", "1.valve", step=1, tag_column=["device", "tag"])
    np.testing.assert_array_equal(log.trajectories[0].x.ravel(), np.arange(2, 11))
