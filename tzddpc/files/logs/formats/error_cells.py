"""Copying an xlsx or ods workbook with its error cells turned into text.

calamine reads an error such as #N/A as an empty cell, or in ods as the 0 that is stored with it.
A row of errors would then pass for a blank row, and a transition would span the lost sample.
"""

import re
import zipfile
from pathlib import Path

from tzddpc.files.logs.formats.archive import member_blocks

_XLSX_ERROR = re.compile(rb"""t=(?<=\st=)["']e["']""")
_ODS_ERROR = re.compile(
    rb"<table:table-cell(\s[^<>]*(?<!/))>\s*<text:p>(#[^<]{1,20}|Err:\d+)</text:p>"
    rb"|<table:table-cell(\s[^<>]*value-type=\"error\"[^<>]*)>"
)
_ODS_VALUE = re.compile(rb'\s(?:office|calcext):[\w-]*value(?:-type)?="[^"]*"')


def copy_with_errors_as_text(source: Path, target: Path) -> None:
    """Write the XML parts of a workbook, uncompressed, to a file named .xlsx or .ods."""
    with zipfile.ZipFile(source) as archive, zipfile.ZipFile(target, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            if not name.lower().endswith((".xml", ".rels", "mimetype")):
                continue
            part = bytearray()
            for block in member_blocks(archive, archive.getinfo(name)):
                part += block
            if name == "content.xml" and b"document-content>" not in part[-1000:]:
                raise EOFError("its table has no end")  # old calamine would wait for one for ever
            if target.suffix == ".xlsx" and _XLSX_ERROR.search(part):
                copy.writestr(name, _XLSX_ERROR.sub(b't="str"', part))
            elif target.suffix == ".ods":
                copy.writestr(name, _ODS_ERROR.sub(_as_text, part))
            else:
                copy.writestr(name, part)


def _as_text(cell: re.Match[bytes]) -> bytes:
    """Give an ods cell the value of its text, or #N/A if it is marked as an error."""
    attributes = cell[1] or cell[3]
    is_marked = b'value-type="error"' in attributes
    if not is_marked and b"table:formula=" not in attributes:
        return cell[0]
    value = b' office:value-type="string"' + b' office:string-value="#N/A"' * is_marked
    return cell[0].replace(attributes, value + _ODS_VALUE.sub(b"", attributes), 1)
