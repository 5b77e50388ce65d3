"""How a study's seeds are shared out among jobs."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

_FILE = re.compile(r"seeds_(\d+)_to_(\d+)\.nc")


def point_name(values: Mapping[str, Any]) -> str:
    """Return a folder name that depends on a sweep point's values, and not on its position."""
    # No commas: Snakemake splits wildcards at them when it submits a job to a cluster.
    text = "+".join(f"{path}={value}" for path, value in values.items()) or "base"
    if re.fullmatch(r"[\w.=+-]{1,100}", text, re.ASCII):
        return text
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def seed_ranges(
    folder: Path, seeds: int, batch: int, *, exact: bool = False
) -> Iterator[tuple[int, int]]:
    """Yield first and last seeds that cover 0 to seeds − 1; and no more than that, if `exact`.

    Ranges that are on disk are kept, so that more seeds run only the new ones. The choice cannot
    change a result, as each seed's numbers depend on that seed alone.
    """
    on_disk: dict[int, int] = {}
    for path in folder.glob("seeds_*.nc"):
        if match := _FILE.fullmatch(path.name):
            first, last = map(int, match.groups())
            if last < seeds or not exact:
                on_disk[first] = max(last, on_disk.get(first, first))
    first = 0
    while first < seeds:
        end = min(
            seeds, (first // batch + 1) * batch, *(start for start in on_disk if start > first)
        )
        last = on_disk.get(first, end - 1)
        yield first, last
        first = last + 1
