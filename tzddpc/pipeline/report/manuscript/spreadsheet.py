"""CSV in which no text passes for a formula."""

from typing import Any

import pandas as pd
import xarray as xr

_STARTS_A_FORMULA = ("=", "+", "-", "@")


def runs_csv(study: xr.Dataset) -> bytes:
    """Return a row for each run, in the order point, seed, controller, with its swept values."""
    runs = study.drop_vars(["start_state", "feasible_start"], errors="ignore")
    if "feasible_start" in study:
        runs["feasible_starts"] = study["feasible_start"].sum("start")
    runs = runs.assign_coords(point=range(study.sizes["point"]))
    table = runs.to_dataframe(["point", "seed", "controller"]).reset_index()
    swept = {
        name: study[name].attrs["long_name"] for name in study.coords if name not in study.dims
    }
    own = [name for name in runs.data_vars if "controller" in runs[name].dims]
    shared = [name for name in runs.data_vars if name not in own]
    table = table[["point", *swept, "seed", "controller", *own, *shared]]
    # A swept key may have the name of another column, as `seed` has.
    return as_csv(table.rename(columns={k: v for k, v in swept.items() if v not in table}))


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
