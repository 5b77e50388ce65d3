"""A study's scores, and the comparison of methods, as LaTeX."""

import json

import xarray as xr

from tzddpc.phrases import counted
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.field import Field
from tzddpc.pipeline.report.keys import key_in_words
from tzddpc.pipeline.report.manuscript import latex
from tzddpc.pipeline.report.scores import score_table
from tzddpc.pipeline.report.words import TextTable

_ROWS = 45  # fit on a page


def study_tex(study: xr.Dataset, name: str, title: str) -> str:
    """Return a row for each point and controller, with its scores over the seeds."""
    table = score_table(study)
    swept = [key_in_words(key) for key in json.loads(study["point"].values[0])]
    header = [table.header[0], *(each[0].upper() + each[1:] for each in swept)]
    header += table.header[table.labels :]
    rows = table.rows
    if "feasible_start" in study:
        shares = 100 * study["feasible_start"].mean("start").transpose(
            "point", "controller", "seed"
        )
        starts = (words.mean(seeds, 3) for point in shares.values for seeds in point)
        header.append("Feasible starts (%)")
        rows = [[*row, share] for row, share in zip(rows, starts, strict=True)]
    caption = (
        f"{title.removesuffix('.')}. Means over {counted(study.sizes['seed'], 'seed')} ± their 95% "
        "intervals, on the true signals. The loss is that of the completed runs, and beyond is the "
        "share of samples beyond a limit."
    )
    if study.sizes["controller"] > 1:
        caption += " Differences are paired by seed."
    return _tables(TextTable(header, rows, table.labels), caption, name)


def comparison_tex(field: Field, title: str) -> str:
    """Return the methods against the plants."""
    table = field.table()
    caption = (
        f"{title.removesuffix('.')}. Each cell has the loss over that of the reference, which is "
        "the method with 1, and in brackets the share of samples beyond a limit."
    )
    return _tables(table, " ".join([caption, *table.notes]), "comparison")


def _tables(table: TextTable, caption: str, label: str) -> str:
    """A table that is too long for a page is continued on the next."""
    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    parts = []
    for part, first in enumerate(range(0, len(table.rows), _ROWS)):
        lines = [latex.row(map(latex.heading, table.header, columns)), r"\midrule"]
        for row in table.rows[first : first + _ROWS]:
            names = row[: table.labels]
            numbers = row[table.labels :]
            lines.append(latex.row([*map(latex.text, names), *map(latex.number, numbers)]))
        text = "Continued." if part else latex.text(caption)
        parts.append(latex.table(columns, lines, text, f"{label}-{part + 1}" if part else label))
    return "\\clearpage\n".join(parts)
