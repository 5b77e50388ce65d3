"""Tables without a header."""

import numpy as np
import openpyxl
import pytest

import tzddpc as tz

ROWS = [(1, 2, 3), (2, 1.5, -4), (3, 2, 1), (4, 0.25, 8)]


def text(separator, end="", rows=ROWS):
    return "".join(separator.join(map(str, row)) + end + "\n" for row in rows)


@pytest.mark.parametrize(
    "content",
    [
        text(","),
        text(", "),
        text("\t", "\t"),
        text("   "),
        text("|"),
        text(";").replace(".", ","),
        text(" ").replace(".", ","),
        text(",", ",OK"),
        "Run 7\n\n% a comment on 2 or 3\n" + text(","),
        "\ufeff" + text(",").replace("\n", "\r\n"),
        text(",").encode("utf-16"),
    ],
)
def test_every_row_is_a_sample(save, content):
    log = tz.read_log(save(content), outputs=["3", "2"], inputs="1")
    np.testing.assert_array_equal(log.trajectories[0].x, np.array(ROWS)[:, [2, 1]])
    assert log.trajectories[0].u[:, 0].tolist() == [1, 2, 3] and "no header" in log.notes[0]


def test_a_column_of_timestamps_has_one_number(save):
    rows = [(f"2024-03-01 12:00:0{t}", *row) for t, *row in ROWS]
    for separator in ",", " ":
        log = tz.read_log(save(text(separator, rows=rows)), "3", "2", time="1")
        assert (log.step, log.trajectories[0].x[:, 0].tolist()) == (1.0, [3, -4, 1, 8])


def test_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert tz.read_log(tmp_path / "log.xlsx", "3", "2").transitions == 3


@pytest.mark.parametrize(
    ("header", "state", "expected"),
    [("t,2,1", "1", [3, -4, 1, 8]), ("101,102,103", "102", [2, 1.5, 2, 0.25])],
)
def test_a_header_may_still_name_columns_by_numbers(save, header, state, expected):
    log = tz.read_log(save(f"{header}\n{text(',')}"), state, "2" if state == "1" else "101")
    assert log.trajectories[0].x[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "names", "message"),
    [
        (text(","), ("4", "1"), "called 1 to 3"),
        (text(","), ("0", "1"), "called 1 to 3"),
        (text(","), ("y", "u"), "Call its columns 1, 2"),
        (text(",", rows=ROWS[1:]), ("1.5", "2"), "no header"),
        ("a,b,c\n" + text(","), ("1", "2"), "has 'a', 'b' and 'c'"),
        ("0,ca. 1,2\n" + text(","), ("1", "3"), "line 1 has text among its numbers"),
        ("0,1,2\n" + text(","), ("1", "2"), "may be a header or a sample"),
        (text(",") * 2 + "1,2,3,4\n", ("1", "2"), "line 9 has more fields"),
    ],
)
def test_what_cannot_be_numbered_is_refused(save, content, names, message):
    with pytest.raises(tz.InputError, match=message):
        tz.read_log(save(content), *names)
