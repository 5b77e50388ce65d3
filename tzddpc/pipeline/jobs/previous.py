"""The results that the last report showed, kept so that the next can say what has changed.

Only those that a run replaces are kept, as links. They lie in Snakemake's folder, which is a cache:
without them, a report just lacks that section.
"""

import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tzddpc.pipeline.jobs.legend import legend_of
from tzddpc.pipeline.jobs.marks import REPORT, RESULTS, VERDICTS
from tzddpc.pipeline.jobs.recipe import record_of

PREVIOUS = Path(".snakemake", "tzddpc.previous")
_SUFFIX = ".kept"  # or a search for results would find them


def keep(pending: Iterable[str]) -> None:
    """Keep the results that a run is about to replace, before the legend is renewed.

    Until a run gets as far as a new report, the next one keeps on from where it stopped.
    """
    shown = _content(record_of(REPORT))
    marker = PREVIOUS / "report"
    if shown != _content(marker):
        shutil.rmtree(PREVIOUS, ignore_errors=True)
    if not shown:
        return
    with suppress(OSError):
        PREVIOUS.mkdir(exist_ok=True)
        marker.write_bytes(shown)
        if not legend_of(PREVIOUS).exists() and legend_of(RESULTS).exists():
            legend_of(PREVIOUS).parent.mkdir(exist_ok=True)
            shutil.copy(legend_of(RESULTS), legend_of(PREVIOUS))
        for path in map(Path, pending):
            if path.is_relative_to(RESULTS) and (path.suffix == ".nc" or path == VERDICTS):
                _link(path, PREVIOUS / f"{path.relative_to(RESULTS)}{_SUFFIX}")


def kept() -> dict[str, Path] | None:
    """Return each kept file by its name in results/; None if there was no earlier report."""
    shown = _content(record_of(REPORT))
    if not shown or shown != _content(PREVIOUS / "report"):
        return None
    paths = sorted(PREVIOUS.rglob(f"*{_SUFFIX}"))
    return {str(path.relative_to(PREVIOUS)).removesuffix(_SUFFIX): path for path in paths}


def _link(path: Path, copy: Path) -> None:
    if path.is_file() and not copy.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(path, copy)
        except OSError:
            shutil.copy(path, copy)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
