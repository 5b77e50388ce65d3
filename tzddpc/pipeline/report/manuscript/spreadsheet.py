"""CSV in which no text passes for a formula."""

from typing import Any

import pandas as pd

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def as_csv(table: pd.DataFrame) -> bytes:
    """Return the columns of a table, with every digit of its numbers."""
    safe = table.rename(columns=_as_text)
    for name, column in safe.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n").encode()


def _as_text(cell: Any) -> Any:
    """An apostrophe before a cell tells a spreadsheet that it is text."""
    if not isinstance(cell, str):
        return cell
    line = " ".join(cell.split())
    return f"'{line}" if line.startswith(_STARTS_A_FORMULA) else line
