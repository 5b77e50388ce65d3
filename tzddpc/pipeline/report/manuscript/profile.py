"""The table of time and memory, laid out as the paper's Table 1."""

from collections.abc import Iterator

import xarray as xr

from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.manuscript import latex
from tzddpc.pipeline.stages.profile_table import ABSENT, OVER_BUDGET

_HORIZONS = 5  # side by side; the paper puts the next five below
_OVER_BUDGET = (*OVER_BUDGET, "skipped")
_MARKS = {"infeasible": r"$^\dagger$"}
_FORMULATIONS = {
    "explicit": "the paper's explicit formulation",
    "compact": "the compact formulation",
}


def profile_tex(profile: xr.Dataset, seconds: float, megabytes: float) -> str:
    """Return a table for each formulation. `seconds` and `megabytes` are a cell's budgets."""
    tables = []
    for formulation in profile["formulation"].values[::-1]:
        cells = profile.sel(formulation=formulation)
        cells = cells.isel(controller=(cells["status"] != ABSENT).any("horizon").values)
        time = cells["build"] + cells["first_solve"]
        unit, factor = _unit(float(time.max()))
        columns = {f"Time [{unit}]": factor * time, "Memory [MB]": cells["memory"]}
        width = min(_HORIZONS, cells.sizes["horizon"])
        lines: list[str] = []
        for first in range(0, cells.sizes["horizon"], width):
            block = {"horizon": slice(first, first + width)}
            lines += [r"\midrule"] if lines else []
            lines += _block(
                cells.isel(block), {k: v.isel(block) for k, v in columns.items()}, width
            )
        caption = " ".join(_caption(cells, str(formulation), seconds, megabytes))
        tables.append(latex.table("l" + "c" * 2 * width, lines, caption, f"profile-{formulation}"))
    return "\n".join(tables)


def _block(cells: xr.Dataset, columns: dict[str, xr.DataArray], width: int) -> Iterator[str]:
    blank = [""] * (width - cells.sizes["horizon"])
    horizons = [f"${N}$" for N in cells["horizon"].values] + blank
    yield latex.row(["", *(rf"\multicolumn{{{width}}}{{c}}{{\textbf{{{k}}}}}" for k in columns)])
    yield rf"\cmidrule(rl){{2-{width + 1}}} \cmidrule(rl){{{width + 2}-{2 * width + 1}}}"
    yield latex.row([r"\multicolumn{1}{r}{$N$}", *horizons, *horizons])
    yield r"\midrule"
    for name in cells["controller"].values:
        statuses = cells["status"].sel(controller=name).values
        row = [_method(str(name))]
        for values in columns.values():
            row += [*map(_cell, values.sel(controller=name).values, statuses), *blank]
        yield latex.row(row)


def _method(name: str) -> str:
    method, _, k0 = words.method(name).partition(", k0 = ")
    return rf"\textbf{{{latex.text(method)}}}" + (f", $k_0={k0}$" if k0.isdecimal() else "")


def _cell(value: float, status: str) -> str:
    if status in _OVER_BUDGET:
        return "$*$"
    return latex.number(words.number(value, 2)) + _MARKS.get(status, "")


def _unit(longest: float) -> tuple[str, float]:
    """The paper has minutes, in which quick cells would all be zero."""
    if longest >= 100:
        return "min", 1 / 60
    return ("s", 1) if longest >= 1 else ("ms", 1e3)


def _caption(
    cells: xr.Dataset, formulation: str, seconds: float, megabytes: float
) -> Iterator[str]:
    statuses = set(cells["status"].values.ravel())
    how = f", in {_FORMULATIONS[formulation]}" if formulation in _FORMULATIONS else ""
    yield f"Processor time and peak memory to build the problem and solve it once{how}."
    if statuses.intersection(_OVER_BUDGET):
        yield (
            f"The symbol $*$ marks a problem that needs more than {seconds:g}~s or "
            f"{megabytes:,.0f}~MB, is too large to build, or follows such a one in its row."
        )
    if "infeasible" in statuses:
        yield r"A problem with $\dagger$ is infeasible."
    if "failed" in statuses:
        yield "A dash marks one that could not be built."
    if cells["disturbed"].any():
        yield "Some measurements had to share the processor."
