"""The kinds of value that a config holds."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from tzddpc.pipeline.own.source import Source


@dataclass(frozen=True)
class Key:
    """What a key's type leaves unsaid.

    `shape` has a letter for each axis of an array, or one for the size of a set. The letters count
    the measured states or outputs (n), the inputs (m), the measured disturbances (q), the last two
    together (v), and the plant's own states (s). `only` names the one kind of scenario that has it.
    """

    shape: str = ""
    only: str = ""


STATES = "states"
OUTPUTS = "outputs"
"""The kinds of scenario, by what is measured."""


class Entry(NamedTuple):
    """A key, its value, and whether the config gives it."""

    path: tuple[str | int, ...]
    key: Key
    value: Any
    written: bool


class Section(BaseModel):
    """Unknown keys and numbers that are not finite are errors."""

    # A job uses few of the sections, and building them all would slow its start.
    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        frozen=True,
        defer_build=True,
    )

    def given(self) -> set[str]:
        """Return the keys that have a value."""
        return {key for key, value in self if value is not None}

    def plain(self) -> dict[str, Any]:
        """Return the keys as JSON holds them."""
        return self.model_dump(mode="json")

    def entries(self, *path: str | int) -> Iterator[Entry]:
        """Yield each key with a `Key`, at any depth. One that has keys of its own follows them."""
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, Section):
                yield from value.entries(*path, name)
            elif isinstance(value, dict | list):
                for index, each in value.items() if isinstance(value, dict) else enumerate(value):
                    if isinstance(each, Section):
                        yield from each.entries(*path, name, index)
            for key in field.metadata:
                if isinstance(key, Key):
                    yield Entry((*path, name), key, value, name in self.model_fields_set)


def dotted(path: tuple[str | int, ...]) -> str:
    """Write a path as messages do, with a dot before each name."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _absent_as_none(value: Any) -> Any:
    """`--config` passes null and infinity on as text."""
    return None if str(value).lower().lstrip("+-.") in ("null", "inf") else value


def _null_as_none(value: Any) -> Any:
    """`--config` passes null on as text."""
    return None if value == "null" else value


def _not_beyond(sign: str) -> BeforeValidator:
    def check(bounds: Any) -> Any:
        for bound in bounds if isinstance(bounds, list) else ():
            if str(bound).lower().replace(".", "").lstrip("+") == f"{sign}inf":
                raise ValueError("holds an infinity of the wrong sign: write null for no bound")
        return bounds

    return BeforeValidator(check)


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    if len({len(row) for row in rows}) != 1:
        raise ValueError("must be a list of rows that all have the same length")
    return rows


def _without_repeats(values: list[Any]) -> list[Any]:
    return [value for i, value in enumerate(values) if value not in values[:i]]


def _as_json(value: Any) -> Any:
    """Return a user's option as JSON holds it. YAML reads 1e-3 as text, which nobody means."""
    if isinstance(value, Mapping):
        return {str(key): _as_json(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, str) and re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)[eE][+-]?\d+", value):
        value = float(value)
    if not (value is None or isinstance(value, str | int | float)):
        raise ValueError("must hold numbers, text, lists and mappings: put a date in quotes")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("must hold finite numbers: leave the option out, or give a large one")
    return value


def _is_source(text: str) -> str:
    Source.parse(text)
    return text


Plain = Annotated[Any, BeforeValidator(_as_json)]
Code = Annotated[str, AfterValidator(_is_source)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(gt=0, lt=1)]
Margin = Annotated[Positive, Field(ge=1)]
Index = Annotated[int, BeforeValidator(_not_a_switch), Field(ge=0, lt=2**63)]
Count = Annotated[Index, Field(ge=1)]
Vector = Annotated[list[Number], Field(min_length=1)]
SetPoint = Annotated[
    list[Annotated[Number | None, BeforeValidator(_null_as_none)]], Field(min_length=1)
]
_Bounds = Annotated[
    list[Annotated[Number | None, BeforeValidator(_absent_as_none)]], Field(min_length=1)
]
Lower = Annotated[_Bounds, _not_beyond("")]
Upper = Annotated[_Bounds, _not_beyond("-")]
Matrix = Annotated[list[list[Number]], AfterValidator(_rectangular)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=60)]
Texts = Annotated[
    list[str],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1),
]
Distinct = AfterValidator(_without_repeats)
Sorted = AfterValidator(sorted)
