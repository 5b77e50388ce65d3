"""A text table as people save it gives the values of a clean one, or says why not."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs import limits
from tzddpc.files.logs.read import read_log

HEADER, BODY = "t,x,u\n", "0,20.5,1000.25\n1,-1.25,3\n2,7,4.5\n3,8.5,0\n"
CLEAN = HEADER + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.replace("x", "x (°C)").encode("cp1252"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with zero bytes": CLEAN + "\0" * 64,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned with tabs": CLEAN.replace(",", "\t").replace("\t7", "\t\t7"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "spaces with units": "t (s) x [m] u\n" + BODY.replace(",", " "),
    "savetxt": "# " + CLEAN.replace(",", " "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "thousands points": GERMAN.replace("1000", "1.000"),
    "thousands spaces": GERMAN.replace("1000", "1\xa0000"),
    "thousands commas": CLEAN.replace("1000.25", '"1,000.25"'),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.split()),
    "typographic minus": CLEAN.replace("-", "−"),
    "full-width": CLEAN.replace("20.5", "２０．５").replace("x", "x（m）"),
    "header case and spaces": " T , X ,U \n" + BODY,
    "title": "Rig 4\n\nExported,2024\nsep=,\n" + CLEAN,
    "title that has the names": "# log of t x u\n" + CLEAN.replace(",", " "),
    "group names": ",plant,drive\n" + CLEAN,
    "units row": HEADER + "s,m/s2,1/min\n" + BODY,
    "comments": '# a,"b\n' + CLEAN.replace("2,7", "% lid opened\n2,7"),
    "blank rows": CLEAN.replace("2,7", "\n  \n,,\n2,7") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + BODY.replace("\n", ",\n", 3),
    "a remark in an unnamed column": CLEAN.replace("\n", ",\n").replace("4.5,", "4.5,12"),
    "optional last column": "t,x,u,remark\n" + BODY.replace("4.5", '4.5,"lid\nopen"'),
    "totals": CLEAN + "Total,34.75,1007.75\nEnd of log\n",
    "newest first": HEADER + "\n".join(BODY.split()[::-1]),
}


@pytest.mark.parametrize("time", ["t", None])
@pytest.mark.parametrize("name", SAME)
def test_every_form_gives_the_same_values(save, name, time):
    log = read_log(save(SAME[name]), "x", "u", time="t" if name == "newest first" else time)
    (trajectory,) = log.trajectories
    assert trajectory.x.ravel().tolist() == [20.5, -1.25, 7, 8.5]
    assert trajectory.u.ravel().tolist() == [1000.25, 3, 4.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the log is empty"),
        (HEADER, "no data below the header on line 1"),
        (HEADER + "0,1,2\n", "only one sample"),
        (BODY, "no header"),
        ("Rig\nt,y,u\n" + BODY, "no column is named 'x'.* line 2 has 't', 'y' and 'u'"),
        ("Rig\na,b,c\n" + BODY, "line 2 has 'a', 'b' and 'c'"),
        ("t,x,x,u\n0,1,2,3\n", "'x' in column 2 and 'x' in column 3"),
        (CLEAN.replace("-1.25", "about 3"), "line 3, column 'x': 'about 3' is not a number"),
        (CLEAN.replace("20.5", "(20.5)"), "line 2, column 'x'.* not a number"),
        (CLEAN.replace("-1.25", "1_0"), "line 3, column 'x'"),
        (CLEAN.replace("-1.25", "10²"), "line 3, column 'x'"),
        (CLEAN.replace("-1.25", "-1,25"), "line 3 has 4 fields"),
        (CLEAN.replace("-1.25", "-1,25").replace("\n", ",\n"), "line 3 has 5 fields"),
        (CLEAN.replace("-1.25", '"-1.25'), "line 3 opens a quote"),
        (GERMAN.replace("8,5", "8.5"), "line 5, column 'x'.* decimal comma of '20,5' on line 2"),
        ("t;x;u\n0;1.234;1\n1;2.345;2\n", "line 2, column 'x'.* 1.234 with .* 1234 with"),
        ("t\tx\tu\n0\t1,234\t1\n1\t2,345\t2\n", "line 2, column 'x'.* decimal option"),
        ("t\tx\tu\n0\t842\t1\n1\t1.365\t2\n", "line 3, column 'x'.* 1.365 with .* 1365 with"),
        ("t\tx\tu\tv\n0\t1.234\t1\t2,5\n1\t1.365\t2\t3\n", "line 2, column 'x'.* 1234 with"),
        ("t,x,u,note\n0,1,1,365,\n1,2,1,365,\n2,3,842,\n", "line 4 has 4 fields, but most .* 5"),
        ("t,x,u,\n1,0,5,6\n2,1,7,8\n", "column 4 holds numbers, but has no name"),
        ("# t,x,u\n0,1,2\n1,2,3\n# t,u,x\n2,3,4\n", "line 4 is a second header"),
        ("t air flow x u\n0 1 2 3\n1 2 3 4\n", "has 5 fields, but the lines below it have 4"),
        ("t,x,u\n0,1,\n1,2,\n", "column 'u' has no values"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text table"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain xlsx"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read_log(save(content), "x", "u", time="t")


@pytest.mark.parametrize(("decimal", "first"), [(".", 1.234), (",", 1234)])
def test_the_decimal_option_settles_a_doubt(save, decimal, first):
    log = read_log(save("x;u\n1.234;1\n2.345;2\n"), "x", "u", decimal=decimal)
    assert log.trajectories[0].x[0, 0] == first


def test_three_decimals_throughout_are_a_decimal_point(save):
    log = read_log(save("x\tu\n1.234\t0\n2.345\t1.125\n"), "x", "u")
    assert log.trajectories[0].x.ravel().tolist() == [1.234, 2.345]


def test_a_late_cell_of_another_column_settles_the_decimal_mark(save):
    log = read_log(save("x\tu\n" + "1.234\t1\n" * 5000 + "2\t0,5\n"), "x", "u")
    assert log.trajectories[0].x[0, 0] == 1234
    assert "decimal mark ',' of the other columns" in log.notes[0]


def test_a_repeated_header_among_text_columns_loses_nothing(save):
    log = read_log(save(("x,u,a,b,c\n" + "1,2,on,ok,ok\n" * 3) * 2), "x", "u")
    assert [lines.tolist() for lines in log.lines] == [[2, 3, 4], [6, 7, 8]]


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n"])
def test_lines_are_counted_as_an_editor_does(save, end):
    text = "Rig\n\n" + CLEAN.replace("2,7", "\n2,7")
    assert read_log(save(text.replace("\n", end)), "x", "u").lines[0].tolist() == [4, 5, 7, 8]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Température", "cp1252"), ("Давление", "cp1251"), ("温度", "cp932")]
)
def test_the_names_choose_the_code_page(save, name, encoding):
    log = read_log(save(CLEAN.replace("x", name).encode(encoding)), name, "u")
    assert log.trajectories[0].x[0, 0] == 20.5
    assert f"read as {encoding}" in log.notes[0]


def test_units_come_from_the_header_or_the_row_below(save):
    log = read_log(save("t,x (°C),u\n[ms],,[%]\n" + BODY), "x", "u", time="t")
    assert log.units == {"x": "°C", "u": "%"}
    assert log.step == pytest.approx(1e-3)


def test_exact_case_tells_columns_apart(save):
    log = read_log(save("t,T,u\n" + BODY), "T", "u", time="t")
    assert (log.step, log.trajectories[0].x[0, 0]) == (1, 20.5)


def test_aligned_names_may_hold_spaces(save):
    text = "Run time   Air temp   Fan duty\n" + BODY.replace(",", "   ")
    assert read_log(save(text), "air temp", "fan duty").trajectories[0].x[1, 0] == -1.25


@pytest.mark.parametrize(
    "row",
    [
        "2,7",
        "#2,7,4.5",
        "#2,7,4.5,",
        "#2,7,4.5,OK",
        "t,x,u",
        "# t,x,u",
        "2,,4.5",
        "2,#DIV/0!,1",
        "2,inf,1",
    ],
)
def test_a_broken_row_splits_the_log_even_without_times(save, row):
    log = read_log(save(f"t,x,u\n0,1,1\n1,2,1\n{row}\n3,4,1\n4,5,1\n"), "x", "u")
    assert [lines.tolist() for lines in log.lines] == [[2, 3], [5, 6]]
    assert any("line 4" in note for note in log.notes)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    values=st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=6),
    form=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ".")]),
)
def test_numbers_are_read_to_the_last_bit(tmp_path_factory, values, form):
    separator, mark = form
    rows = "".join(f"{value!r}{separator}0.5\n".replace(".", mark) for value in values)
    path = tmp_path_factory.mktemp("bits") / "log.txt"
    path.write_text(f"x{separator}u\n{rows}")
    np.testing.assert_array_equal(read_log(path, "x", "u").trajectories[0].x.ravel(), values)


def test_too_many_rows_are_refused_before_any_is_parsed(save):
    with pytest.raises(TooLargeError, match="2,000,000 rows"):
        read_log(save("no header\n" + "?\n" * (limits.MAX_ROWS + 1000)), "x", "u")


def test_too_many_bytes_are_refused(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(TooLargeError, match="MB"):
        read_log(save(CLEAN), "x", "u")


def test_a_long_read_reports_progress(save):
    messages = []
    log = read_log(save("x,u\n" + "1,2\n" * 100_001), "x", "u", progress=messages.append)
    assert log.transitions == 100_000
    assert "Read 100,000 rows" in messages
