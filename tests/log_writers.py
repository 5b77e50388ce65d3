"""Writers for the formats of log that pandas cannot write with the project's dependencies."""

import zipfile
from datetime import datetime, time, timedelta
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import xlwt
from arro3.core import Array, Field, Schema, Table
from arro3.io import write_parquet

ERRORS = ("#N/A", "#DIV/0!")
_ODS = "application/vnd.oasis.opendocument.spreadsheet"
_OASIS = "urn:oasis:names:tc:opendocument:xmlns"


def rows_of(frame):
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


def save_xlsx(sheets, path):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def save_xls(sheets, path):
    book = xlwt.Workbook()
    formats = {datetime: "yyyy-mm-dd hh:mm:ss", time: "hh:mm:ss", timedelta: "[h]:mm:ss"}
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in formats.items()}
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if cell in ERRORS:
                    sheet.row(i).set_cell_error(j, cell.replace("#N/A", "#N/A!"))
                elif type(cell) in styles:
                    value = cell / timedelta(days=1) if isinstance(cell, timedelta) else cell
                    sheet.write(i, j, value, styles[type(cell)])
                elif cell is not None:
                    sheet.write(i, j, cell)
    book.save(path)


def _ods_cell(cell):
    if isinstance(cell, bytes):  # XML as it is
        return cell.decode()
    if cell is None:
        return "<table:table-cell/>"
    if cell in ERRORS:  # as LibreOffice writes it
        value = '"string" office:string-value="" calcext:value-type="error"'
    elif isinstance(cell, str):
        value = '"string"'
    elif isinstance(cell, bool):
        value = f'"boolean" office:boolean-value="{str(cell).lower()}"'
    elif isinstance(cell, datetime):
        value = f'"date" office:date-value="{cell.isoformat().removesuffix("T00:00:00")}"'
    elif isinstance(cell, time):
        value = f'"time" office:time-value="{cell:PT%HH%MM%SS}"'
    elif isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        length = f"PT{minutes // 60:02.0f}H{minutes % 60:02.0f}M{seconds:02g}S"
        value = f'"time" office:time-value="{length}"'
    else:
        value = f'"float" office:value="{cell}"'
    text = f"<text:p>{escape(str(cell))}</text:p>"
    return f"<table:table-cell office:value-type={value}>{text}</table:table-cell>"


def save_ods(sheets, path):
    """A row or a cell that is bytes is taken as XML."""

    def as_xml(row):
        if isinstance(row, bytes):
            return row.decode()
        return f"<table:table-row>{''.join(map(_ods_cell, row or [None]))}</table:table-row>"

    tables = "".join(
        f'<table:table table:name="{title}">{"".join(map(as_xml, rows))}</table:table>'
        for title, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{n}="{_OASIS}:{n}:1.0"' for n in ("office", "table", "text", "calcext")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", _ODS)
        archive.writestr("META-INF/manifest.xml", f'<manifest xmlns="{_OASIS}:manifest:1.0"/>')
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{tables}"
            "</office:spreadsheet></office:body></office:document-content>",
        )


def save_parquet(columns, path, metadata=None, **options):
    arrays = {
        name: Array.from_numpy(np.ascontiguousarray(each)) if isinstance(each, np.ndarray) else each
        for name, each in columns.items()
    }
    fields = [Field(name, array.type, nullable=True) for name, array in arrays.items()]
    write_parquet(
        Table.from_pydict(arrays, schema=Schema(fields, metadata=metadata)), str(path), **options
    )
