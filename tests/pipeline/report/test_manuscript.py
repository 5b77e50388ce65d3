"""Tables for a manuscript compile, and names stay text in them."""

import csv
import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from problems import ROOT

import tzddpc as tz
from tzddpc.pipeline.report.manuscript import latex
from tzddpc.pipeline.report.manuscript.profile import profile_tex
from tzddpc.pipeline.report.manuscript.spreadsheet import as_csv

NAMES = [
    r"5% & more_#1 \input{absent} $x^2$ ~",
    "[a] * --b <c|d>",
    "Ångström Dvořák αΩ °C m³ ≤ ±",
    "温度 🙂\0\nx",
]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def compiled(folder, tables, packages="booktabs"):
    """Return the log of pdflatex, which must succeed."""
    page = rf"\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}"
    (folder / "page.tex").write_text(f"{page}\n{tables}\n\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture
def profile():
    axes = {
        "formulation": ["compact", "explicit"],
        "controller": ["zpc", "tzddpc_k0_1", "my_own"],
        "horizon": np.arange(1, 8),
    }
    seconds = xr.DataArray(np.ones((2, 3, 7)), axes) * xr.DataArray([1e-3, 1], dims="formulation")
    seconds = (seconds * seconds["horizon"]).where(lambda each: each < 5)
    status = xr.where(seconds.isnull(), "skipped", "ok")
    return xr.Dataset(
        {
            "build": seconds,
            "first_solve": seconds / 2,
            "memory": 1000 * seconds,
            "status": status,
            "disturbed": seconds < 0,
        }
    )


def test_the_profile_has_the_papers_layout(profile):
    explicit, compact = profile_tex(profile, 3, 2000).split("% Written by")[1:]
    assert r"\cmidrule(rl){2-6} \cmidrule(rl){7-11}" in explicit and "Time [s]" in explicit
    row = r"\textbf{ZPC} & 1.5 & 3 & 4.5 & 6 & $*$ & 1,000 & 2,000 & 3,000 & 4,000 & $*$ \\"
    assert row in explicit
    assert explicit.count("{$N$}") == 2 and "Time [ms]" in compact and "$*$" not in compact


@needs_latex
def test_tables_compile_whatever_their_names(profile, tmp_path):
    rows = [latex.row([latex.text(name), latex.number("-1e-07")]) for name in NAMES]
    named = latex.table("lr", rows, latex.text(" ".join(NAMES)), NAMES[0])
    assert "Missing character" not in compiled(tmp_path, named + profile_tex(profile, 3, 2000))
    if shutil.which("pdftotext"):
        printed = subprocess.check_output(["pdftotext", "page.pdf", "-"], cwd=tmp_path, text=True)
        assert r"\input{absent} $x" in printed and "--b <c|d>" in printed and "U+6E29" in printed


@needs_latex
def test_a_wide_table_shrinks_to_the_line(tmp_path):
    wide = latex.table("r" * 30, [latex.row(["1,000"] * 30)], "Wide", "wide")
    assert "Overfull" not in compiled(tmp_path, wide, "booktabs,graphicx")


def test_no_text_is_a_formula_in_a_spreadsheet_and_numbers_keep_their_digits():
    texts = ["=1+1", "\t@SUM(A1)", "-x", "+y", 'a,"b"\r=c']
    table = pd.DataFrame({"=name": texts, "value": -1 / 3})
    header, *rows = csv.reader(io.StringIO(as_csv(table).decode()))
    assert header == ["'=name", "value"]
    assert [name for name, _ in rows] == ["'=1+1", "'@SUM(A1)", "'-x", "'+y", 'a,"b" =c']
    assert {float(value) for _, value in rows} == {-1 / 3}


def test_the_citation_credits_the_papers_authors_and_no_other_person():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    authors = citation["preferred-citation"]["authors"]
    assert [each["family-names"] for each in authors] == ["Russo", "Proutiere"]
    assert [each.keys() for each in citation["authors"]] == [{"name"}]
    assert citation["version"] == tz.__version__
