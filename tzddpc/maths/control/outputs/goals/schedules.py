"""The set-points, the soft limits and the prices of the steps to come, in the log's units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_rows, as_shaped
from tzddpc.maths.control.cost import check_price
from tzddpc.maths.control.outputs.settings import OutputSettings, as_rows_of, on_same_rows
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope

SetPoints: TypeAlias = ArrayLike | Sequence[float | None] | Sequence[Sequence[float | None]]
SoftLike: TypeAlias = Limits | Zonotope | Sequence[Limits | Zonotope | None] | None


class Goals(NamedTuple):
    """Three schedules, each with a row for each step to come. The last row of each holds.

    Attributes
    ----------
    references : (k, p) array
        The set-points, with NaN for an output that has none.
    unset : tuple of int
        The outputs that have ever been given None as a set-point.
    rows : (r, p) array, or None
        The rows of the soft limits. They begin with those of the hard limits. They are None until
        soft limits or prices are given.
    soft : (k, 2, r) array, or None
        The lower and the upper bounds of those rows.
    price : (k, m) array, or None
    """

    references: Array
    unset: tuple[int, ...] = ()
    rows: Array | None = None
    soft: Array | None = None
    price: Array | None = None

    @classmethod
    def of(cls, reference: Array) -> Goals:
        """Return the goals of a cost's set-point alone."""
        return cls(reference[None], tuple(np.flatnonzero(np.isnan(reference)).tolist()))

    @property
    def is_plain(self) -> bool:
        """Whether every output has a set-point, and nothing else is wanted."""
        return self.rows is None and not self.unset

    def after(self, steps: int) -> Goals:
        """Return what is left after so many steps."""
        if len(self.references) == 1 and self.rows is None:
            return self

        def left(rows: Any) -> Any:
            return None if rows is None else rows[min(steps, len(rows) - 1) :]

        return self._replace(
            references=left(self.references), soft=left(self.soft), price=left(self.price)
        )

    def with_references(self, reference: Any) -> Goals:
        """Return these goals with the argument of `set_reference`.

        NaN is more often a fault than a wish. So it counts as None only for an output that has had
        None, which lets a controller take its own `schedule` back.
        """
        p = self.references.shape[1]
        unset = set(self.unset)
        try:
            rows = np.atleast_2d(as_rows(reference, "reference", p))
        except InputError:
            rows, unset = _with_gaps(reference, p, unset)
        if not len(rows):
            raise InputError("a schedule needs at least one set-point")
        return self._replace(references=rows, unset=tuple(sorted(unset)))

    def with_soft(self, soft: Any, settings: OutputSettings) -> Goals:
        """Return these goals with the argument of `set_soft`."""
        if soft is None and self.rows is None:
            return self
        _check_offset_free(settings)
        schedule = _as_schedule(soft, settings.outputs.dim)
        rows = settings.outputs.matrix if self.rows is None else self.rows
        distinct = dict.fromkeys(schedule)
        matrices = {limits.matrix.tobytes(): limits.matrix for limits in distinct}
        for row in np.vstack(list(matrices.values())):
            if not ((rows == row).all(axis=1) | (rows == -row).all(axis=1)).any():
                rows = np.vstack([rows, row])
        bounds = {limits: _on_rows(rows, limits) for limits in distinct}
        return self._replace(rows=rows, soft=_frozen([bounds[each] for each in schedule]))

    def with_price(self, price: Any, settings: OutputSettings, inputs: Limits) -> Goals:
        """Return these goals with the argument of `set_price`, for `inputs` as the limits."""
        if price is None and self.price is None:
            return self
        _check_offset_free(settings)
        price = np.zeros(inputs.dim) if price is None else price
        rows = np.atleast_2d(as_rows(price, "price", inputs.dim))
        if not len(rows):
            raise InputError("a schedule needs at least one price")
        goals = self if self.rows is not None else self.with_soft(Limits(None, None), settings)
        goals = goals._replace(price=rows)
        goals.check_inputs(inputs)
        return goals

    def check_inputs(self, inputs: Limits) -> None:
        """Refuse limits under which an input could earn without end."""
        if self.price is not None:
            check_price(self.price, inputs)


def _with_gaps(reference: Any, p: int, unset: set[int]) -> tuple[Array, set[int]]:
    """Return set-points with NaN for None, and the outputs that may have NaN from now on."""
    try:
        entries = np.array(reference, dtype=object)
    except ValueError:  # ragged, which `as_shaped` explains
        entries = np.empty((0, 0))
    shape = (None, p) if entries.ndim > 1 else (p,)
    rows = np.atleast_2d(as_shaped(reference, "reference", shape))
    is_none = np.reshape([each is None for each in entries.flat], rows.shape)
    allowed = is_none | (np.isnan(rows) & np.isin(np.arange(p), list(unset)))
    if reference is None or not (np.isfinite(rows) | allowed).all():
        wrong = "None as a whole" if reference is None else rows[~np.isfinite(rows) & ~allowed][0]
        raise InputError(
            f"reference must be finite, but holds {wrong}. For an output that is only limited, "
            "give None in its place"
        )
    return rows, unset | set(np.flatnonzero(is_none.any(axis=0)).tolist())


def _as_schedule(soft: Any, p: int) -> list[Limits]:
    """Return the limits for each step. Those that are given as one object stay one."""
    if soft is None or isinstance(soft, Limits | Zonotope):
        soft = [soft]
    is_listed = soft.ndim > 0 if isinstance(soft, np.ndarray) else isinstance(soft, Sequence)
    if not is_listed or isinstance(soft, str):
        raise InputError(
            f"soft must be Limits, or a list with one for each step, but is a {type(soft).__name__}"
        )
    if not len(soft):
        raise InputError("a schedule needs at least one soft limit")
    given = {id(each): Limits(None, None) if each is None else each for each in soft}
    checked = {key: as_rows_of(each, "soft", p) for key, each in given.items()}
    return [checked[id(each)] for each in soft]


def _on_rows(rows: Array, limits: Limits) -> Array:
    """Return the lower and the upper bounds that some limits put on these rows."""
    if not np.array_equal(rows, limits.matrix):
        limits = on_same_rows(Limits(None, None, rows), limits, "soft")
    return np.array([limits.lower, limits.upper])


def _frozen(rows: list[Array]) -> Array:
    array = np.array(rows)
    array.flags.writeable = False
    return array


def _check_offset_free(settings: OutputSettings) -> None:
    if not settings.offset_free:
        raise InputError(
            "soft limits and prices choose where the plant rests, which needs offset_free=True. "
            "To spare an input at rest, give it a price"
        )
