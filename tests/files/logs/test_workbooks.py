"""xlsx, xls and ods give the same log, and the same refusals."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from log_writers import save_ods, save_xls, save_xlsx

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs import limits
from tzddpc.files.logs.formats.error_cells import copy_with_errors_as_text
from tzddpc.files.logs.formats.sheets import by_calamine, by_openpyxl
from tzddpc.files.logs.read import read_log

SAVE = {"xlsx": save_xlsx, "xls": save_xls, "ods": save_ods}


@pytest.fixture(params=SAVE)
def book(request, tmp_path):
    def write(rows, **others):
        path = tmp_path / "book.dat"  # the name tells nothing
        SAVE[request.param]({**others, "Run": rows}, path)
        return path

    return write


def states(log):
    return [each.x.ravel().tolist() for each in log.trajectories]


def test_a_table_away_from_the_corner_keeps_its_row_numbers(book):
    rows = [["x", "u"], ["K", "V"], [1.5, True], [2, False], [None, 1], ["4.25", 1], [5, 1]]
    log = read_log(book([[], [], *([None, None, *row] for row in rows)]), "x", "u")
    assert states(log) == [[1.5, 2], [4.25, 5]]
    assert [lines.tolist() for lines in log.lines] == [[5, 6], [8, 9]]
    assert (log.units, log.trajectories[0].u[0, 0]) == ({"x": "K", "u": "V"}, 1)


def test_a_row_of_errors_is_a_gap_and_a_blank_row_is_not(book):
    rows = [["x", "u"], [1, 1], [2, 1], ["#N/A", "#DIV/0!"], [4, 1], [], [5, 1]]
    assert states(read_log(book(rows), "x", "u")) == [[1, 2], [4, 5]]


def test_columns_without_a_header_count_from_column_a(book):
    rows = [[None, 1.5, 7], [None, 2.5, 8], [None, 3.5, 9]]
    assert states(read_log(book(rows), "2", "3")) == [[1.5, 2.5, 3.5]]


def test_channels_may_be_named_by_whole_numbers(book):
    assert states(read_log(book([[101, 102], [1.5, 7], [2.5, 8]]), "101", "102")) == [[1.5, 2.5]]


@pytest.mark.parametrize(
    ("times", "date_format"),
    [
        ([datetime(2024, 2, 29, 23, 59, 58) + timedelta(seconds=s) for s in (0, 2, 4)], None),
        ([time(23, 59, 58), time(0, 0, 0), time(0, 0, 2)], None),
        ([timedelta(seconds=s) for s in (86398.5, 86400.5, 86402.5)], None),
        ([20240229235958, 20240301000000, 20240301000002], "%Y%m%d%H%M%S"),
    ],
)
def test_times_pass_midnight(book, times, date_format):
    path = book([["t", "x", "u"], *([t, 1, 1] for t in times)])
    log = read_log(path, "x", "u", time="t", date_format=date_format)
    assert log.times[0].tolist() == pytest.approx([0, 2, 4], abs=1e-6)


@pytest.mark.parametrize("cell", ["broken", datetime(2024, 5, 1)])
def test_a_cell_that_is_no_number_is_named(book, cell):
    with pytest.raises(InputError, match="sheet 'Run': row 4, column 'x'"):
        read_log(book([[], ["x", "u"], [1, 1], [cell, 1], [3, 1]]), "x", "u")


def test_sheets_are_chosen_by_their_columns_or_by_name(book):
    path = book([["x", "y", "u"], [1, 3, 0], [2, 4, 0]], Empty=[], Old=[["x", "u"], [7, 0], [8, 0]])
    log = read_log(path, "y", "u")
    assert (states(log), log.notes[0]) == ([[3, 4]], "The data are from the sheet 'Run'.")
    assert states(read_log(path, "x", "u", sheet="old")) == [[7, 8]]
    with pytest.raises(InputError, match="The workbook has 'Empty', 'Old' and 'Run'"):
        read_log(path, "x", "u", sheet="New")


def test_formulas_without_values_name_the_remedy(tmp_path):
    save_xlsx({"Run": [["x", "u"], [1, "=A2"], [2, "=A3"]]}, tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"'u' has no values\. If it holds formulas"):
        read_log(tmp_path / "book.xlsx", "x", "u")


def test_calamine_gives_the_cells_that_openpyxl_gives(tmp_path):
    cells = [1, -2.5, 1e20, " a ", "#N/A", "#REF!", "=1+1", True, None, datetime(2024, 1, 1)]
    cells += [datetime(2024, 1, 1, 1, 2, 3, 500000), time(1, 2, 3), timedelta(hours=30)]
    save_xlsx({"Run": [[None, *cells]]}, tmp_path / "book.xlsx")
    copy_with_errors_as_text(tmp_path / "book.xlsx", tmp_path / "copy.xlsx")
    (quick,) = by_calamine(tmp_path / "copy.xlsx")["Run"]()
    (slow,) = by_openpyxl(tmp_path / "book.xlsx")["Run"]()
    assert list(map(repr, quick[:-1])) == list(map(repr, slow[:-1]))
    assert quick[-1] == timedelta(hours=30)  # openpyxl 3.1.2 makes a date of it


def test_a_stray_cell_far_from_the_table_does_no_harm(tmp_path, capfd):
    book = openpyxl.Workbook()
    for row in [["x", "u"], [1, 1], [2, 1]]:
        book.active.append(row)
    book.active["XFD200000"] = " "
    book.save(tmp_path / "book.xlsx")
    assert states(read_log(tmp_path / "book.xlsx", "x", "u")) == [[1, 2]]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "cell",
    [
        b'<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
        b"<text:p>#DIV/0!</text:p></table:table-cell>",
        b'<table:table-cell table:formula="of:=SQRT(-1)" office:value-type="float" '
        b'office:value="0" calcext:value-type="error"><text:p>Err:502</text:p></table:table-cell>',
    ],
)
def test_the_zero_that_ods_stores_with_an_error_is_no_value(tmp_path, cell):
    save_ods({"Run": [["x", "u"], [1, 1], [2, 1], [cell, 1], [4, 1], [5, 1]]}, tmp_path / "a.ods")
    assert states(read_log(tmp_path / "a.ods", "x", "u")) == [[1, 2], [4, 5]]


def repeated(rows, columns, value='office:value-type="float" office:value="3"'):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell {value} '
        f'table:number-columns-repeated="{columns}"/></table:table-row>'
    ).encode()


def test_repeated_ods_cells_are_spelt_out_and_its_padding_is_not(tmp_path):
    rows = [["x", "u"], [1, 1], repeated(2, 2), repeated(1_048_000, 1024, "")]
    save_ods({"Run": rows}, tmp_path / "a.ods")
    assert states(read_log(tmp_path / "a.ods", "x", "u")) == [[1, 3, 3]]


def test_ods_repeats_that_fill_the_memory_are_refused(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr("tzddpc.files.logs.formats.isolated.MAX_MEMORY", 150_000_000)
    save_ods({"Run": [["x", "u"], repeated(100_000, 400)]}, tmp_path / "a.ods")
    with pytest.raises(TooLargeError, match="more than 150 MB of memory"):
        read_log(tmp_path / "a.ods", "x", "u")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_the_size_limit_is_on_the_unpacked_workbook(tmp_path, monkeypatch, kind):
    path = tmp_path / "book"
    SAVE[kind]({"Run": [["x", "u"], [1, 1], [2, 1]]}, path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("more.xml", bytes(200_000))
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(TooLargeError, match="unpacks to more than"):
        read_log(path, "x", "u")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"xl/workbook.xml": "<a"}, "damaged or cut short"),
        ({"xl/workbook.bin": ""}, "xlsb workbook. Save it as xlsx"),
        ({"mimetype": "", "content.xml": "", "META-INF/manifest.xml": ""}, "table has no end"),
        (
            {"mimetype": "", "content.xml": "", "META-INF/manifest.xml": "encryption-data"},
            "password",
        ),
    ],
)
def test_unreadable_workbooks_are_refused(tmp_path, parts, message):
    with zipfile.ZipFile(tmp_path / "book", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with pytest.raises(InputError, match=message):
        read_log(tmp_path / "book", "x", "u")


def test_a_clock_that_is_filled_down_runs_on_for_days(tmp_path):
    book = openpyxl.Workbook()
    for row in [["t", "x", "u"], *([k / 4, k, k] for k in range(2, 12))]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "hh:mm:ss"
    book.save(tmp_path / "book.xlsx")
    log = read_log(tmp_path / "book.xlsx", "x", "u", time="t")
    assert (log.step, log.transitions) == (6 * 3600, 9)
