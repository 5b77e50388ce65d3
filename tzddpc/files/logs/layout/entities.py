"""Home Assistant's history with a thermostat, a water heater or a humidifier in it.

The state of such an entity is only its mode. Its readings stand in further columns of the same
rows, so a signal is a pair of an entity and a column, such as climate.hall.current_temperature.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from tzddpc.errors import InputError
from tzddpc.files.logs.cells.collect import Cells
from tzddpc.files.logs.cells.numbers import is_missing
from tzddpc.files.logs.cells.words import is_status, is_value
from tzddpc.files.logs.layout.columns import locate, matches
from tzddpc.files.logs.table import Request, Table
from tzddpc.phrases import fold, listing, quoted

_ENTITY = "entity_id"
_STATE = "state"
_MEASURED = ("current_temperature", "current_humidity")
_ACTIONS = ("hvac_action", "action")
_ATTRIBUTES = (*_MEASURED, *_ACTIONS, "temperature", "humidity", "target_temp_low")
_EFFORTS = {
    "heating": 1,
    "humidifying": 1,
    "idle": 0,
    "off": 0,
    "fan": 0,
    "cooling": -1,
    "drying": -1,
}


class _Source(NamedTuple):
    """Where the readings of a signal are."""

    entity: str
    column: str

    def __str__(self) -> str:
        return f"{self.entity}.{self.column}"


def _plain(label: object) -> str:
    """A label as Home Assistant writes it, before a spreadsheet has tidied it."""
    return fold(str(label)).replace(" ", "_")


def has_attributes(labels: Iterable[object]) -> bool:
    """Whether a header is that of a history with further columns of readings."""
    names = {
        _plain(label) for label in labels if isinstance(label, str) and not label[-1:].isdigit()
    }
    return {_ENTITY, _STATE} <= names and not names.isdisjoint(_ATTRIBUTES)


def read_entities(
    rows: pd.DataFrame, request: Request, place: str, *, point_is_usual: bool
) -> Table:
    """Read signals that are named by an entity, by a column, or by both."""
    known = (_ENTITY, _STATE, *_ATTRIBUTES)
    rows = rows.rename(columns={label: _plain(label) for label in rows if _plain(label) in known})
    labels = [label for label in rows if isinstance(label, str)]
    filled = rows.notna() & ~rows.map(is_missing)
    for line in rows.index[filled.drop(columns=labels).any(axis=1)][:1]:
        raise InputError(
            f"{place} {line} has more fields than the header. Put quotes round cells that hold "
            "the separator."
        )
    time = labels[locate([request.time], labels, "The table")[0]] if request.time else None
    entities = rows[_ENTITY].astype(str).str.strip()
    columns = [label for label in labels if label not in (_ENTITY, time)]
    is_offered = filled[columns].groupby(entities, sort=False).any().stack()
    offered = [_Source(*pair) for pair in is_offered.index[is_offered]]
    sources = {name: _source(name, offered, rows, entities, request) for name in request.signals}

    cells = Cells(request, place, {}, point_is_usual=point_is_usual)
    notes = []
    for name, source in sources.items():
        own = rows.loc[entities == source.entity, source.column]
        notes.append(f"{name!r} is column {source.column!r} of {source.entity!r}.")
        cells.add_series(name, _efforts(own, name, notes) if source.column in _ACTIONS else own)
    used = {source.entity for source in sources.values()}
    lines = rows.index[entities.isin(used)]
    if request.time is not None:
        cells.add_series(request.time, rows.loc[lines, time])
    table = cells.table(lines.to_numpy(), notes)
    # An entity's row speaks of all its columns, so an empty cell is a reading that failed.
    readings = {
        name: table.readings[name].reindex(rows.index[entities == source.entity])
        for name, source in sources.items()
    }
    return replace(table, readings=readings, long=len(used) > 1)


def _source(
    name: str, offered: list[_Source], rows: pd.DataFrame, entities: pd.Series, request: Request
) -> _Source:
    """The one source that a name stands for."""
    fits = [offered[at] for at in matches(name, [str(each) for each in offered])]
    fits = fits or [offered[at] for at in matches(name, [each.column for each in offered])]
    if not fits and (at := matches(name, [each.entity for each in offered])):
        own = [offered[each] for each in at]
        states = rows.loc[entities == own[0].entity, _STATE].dropna().unique()
        fits = _meant(own, states, request, is_input=name in request.inputs)
    if not fits:
        names = [each.entity if each.column == _STATE else str(each) for each in offered]
        raise InputError(f"no entity or column is named {name!r}. The history has {quoted(names)}.")
    if len(fits) > 1:
        choices = listing([repr(str(each)) for each in fits], 30)
        raise InputError(f"{name!r} may stand for {choices}. Name one of these in its place.")
    return fits[0]


def _meant(
    own: list[_Source], states: Iterable[object], request: Request, *, is_input: bool
) -> list[_Source]:
    """Which of an entity's columns its bare name can mean."""
    by_column = {each.column: each for each in own}
    if request.value_column and (at := matches(request.value_column, [*by_column])):
        return [own[at[0]]]
    measured = [by_column[column] for column in _MEASURED if column in by_column]
    if measured and not is_input:
        return measured[:1]
    is_mode = not all(is_value(state) or is_status(state) or is_missing(state) for state in states)
    if len(own) > 1 and (is_mode or measured):
        return [each for each in own if each.column not in _MEASURED]
    return [by_column[_STATE]] if _STATE in by_column else own


def _efforts(actions: pd.Series, name: str, notes: list[str]) -> pd.Series:
    """What a device is doing, as a number. Any other action, such as defrosting, is a gap."""
    words = actions.dropna().astype(str).str.strip().str.lower()
    if known := [word for word in _EFFORTS if (words == word).any()]:
        meanings = listing([f"{word} as {_EFFORTS[word]}" for word in known], len(known))
        notes.append(f"{name!r} is read with {meanings}, and any other action as a gap.")
        return words.map(_EFFORTS).astype(float)
    return actions
