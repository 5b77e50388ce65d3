"""The table in which an export says that it failed."""

from collections.abc import Iterable, Iterator, Sequence

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.numbers import is_missing, is_number
from tzddpc.files.logs.table import Row

_LONGEST = 300  # characters of the export's own message that are shown


def unless_failed(rows: Iterable[Row], place: str) -> Iterator[Row]:
    """Pass the rows on, but refuse the table of errors with which InfluxDB ends a failed query.

    Such an export stops at any point. A signal that is cut short there would seem to hold its
    last value, so none of the data can be trusted.
    """
    announced = False
    for line, cells in rows:
        if announced and (said := _filled(cells)) and not is_number(said[0]):
            raise InputError(
                f"the export is incomplete: on {place} {line} it reports the error "
                f"{said[0][:_LONGEST]!r}. Export it again, if need be over a shorter time."
            )
        announced = "reference" in cells and _filled(cells) == ["error", "reference"]
        yield line, cells


def _filled(cells: Sequence[object]) -> list[str]:
    return [str(cell).strip() for cell in cells if not is_missing(cell)]
