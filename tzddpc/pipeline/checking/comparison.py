"""What moved between two versions of one result."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from tzddpc.phrases import listing
from tzddpc.pipeline.checking.contents import Contents, Quantity
from tzddpc.pipeline.checking.tolerances import TOLERANCES, Origin, is_prose, kinds, least_size

SCORE_AXES = {
    *("point", "seed", "controller", "candidate", "run"),
    *("formulation", "horizon", "case", "path"),
}
"""A variable with no other axes has a number for each run, and is no signal and no matrix."""

_TIME_AXES = {"time", "step", "sample", "recorded_sample", "held_out"}
_UNMEASURED = ("over time", "over memory", "skipped")
_tolerance = np.vectorize(TOLERANCES.__getitem__, otypes=[float])


class Group(Enum):
    """The headings under which moves are told. All but the last two are differences."""

    VERDICTS = "Verdicts and counts"
    NUMBERS = "Numbers"
    ARRAYS = "Signals, sets and models"
    LAYOUT = "What the results hold"
    TIMINGS = "Timings, which are not judged"
    PROSE = "Explanations, which are not judged"


@dataclass(frozen=True)
class Move:
    """How one variable moved.

    `old` and `new` are the entry that moved most, `at` its place, and `share` its move as a part
    of its size. `moved` of `total` entries moved by more than they may.
    """

    file: str
    name: str
    group: Group
    old: Any
    new: Any
    share: float = np.inf
    at: dict[str, Any] = field(default_factory=dict)
    moved: int = 1
    total: int = 1

    @property
    def is_judged(self) -> bool:
        """Whether this move makes the results differ."""
        return self.group not in (Group.TIMINGS, Group.PROSE)


@dataclass
class Comparison:
    """All that two sets of results differ in.

    `settings`, `files` and the judged `moves` are differences. `versions` and `code` may explain
    them. Of the `compared` results, `entries` were judged, and `rounding` is the largest move among
    them that is within its tolerance.
    """

    settings: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    versions: list[str] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    compared: list[str] = field(default_factory=list)
    entries: int = 0
    rounding: Move | None = None
    least_tolerance: float = 0.0

    @property
    def differences(self) -> list[Move]:
        """The moves that are judged, the largest first."""
        judged = (move for move in self.moves if move.is_judged)
        return sorted(judged, key=lambda move: -move.share)

    @property
    def moved(self) -> list[str]:
        """The results with a move that is judged."""
        return sorted({move.file for move in self.differences})

    @property
    def agrees(self) -> bool:
        """Whether nothing differs."""
        return not (self.settings or self.files or self.differences)

    def add(self, file: str, old: Contents, new: Contents, upstream: Origin) -> None:
        """Compare two versions of a result. Entries are matched by their labels."""
        self.compared.append(file)
        self.moves += _layout(file, old, new)
        for name in new.quantities:
            if name in old.quantities:
                self._add_variable(file, name, old, new, upstream)

    def _add_variable(
        self, file: str, name: str, old: Contents, new: Contents, upstream: Origin
    ) -> None:
        shape = new.quantities[name].values.shape
        pair = _Pair.of(old, new, name)
        if pair is None:
            before, after = (_describe(each.quantities[name]) for each in (old, new))
            self.moves.append(Move(file, name, Group.LAYOUT, before, after))
            return
        if not pair.new.size:
            return
        tolerance = pair.select(np.broadcast_to(_tolerance(kinds(new, name, upstream)), shape))
        judged = np.isfinite(tolerance)
        status = _Pair.of(old, new, "status") if new.kind == "profile" else None
        if status and status.axes == pair.axes:  # whether a cell is measured depends on the clock
            judged &= ~(np.isin(status.old, _UNMEASURED) | np.isin(status.new, _UNMEASURED))
        if pair.is_real:
            tolerance = np.where(tolerance > 0, np.maximum(tolerance, self.least_tolerance), 0)
        share = pair.shares(min(least_size(old, name), least_size(new, name)))
        self.entries += int(judged.sum())

        if (beyond := judged & (share > tolerance)).any():
            self.moves.append(pair.move(file, name, pair.group, share, beyond))
        if (unjudged := ~judged & (share > 0)).any():
            group = Group.PROSE if is_prose(name) else Group.TIMINGS
            self.moves.append(pair.move(file, name, group, share, unjudged))
        if (within := judged & ~beyond & (share > 0)).any():
            move = pair.move(file, name, pair.group, share, within)
            if self.rounding is None or move.share > self.rounding.share:
                self.rounding = move


@dataclass(frozen=True, eq=False)
class _Pair:
    """The entries that two versions of a variable have in common.

    `places` are their indices in the new one, and `labels` their names, along each axis.
    """

    old: np.ndarray
    new: np.ndarray
    axes: tuple[str, ...]
    places: list[np.ndarray]
    labels: list[list[Any] | None]

    @classmethod
    def of(cls, old: Contents, new: Contents, name: str) -> "_Pair | None":
        """Return None if the two cannot be matched."""
        before, after = old.quantities[name], new.quantities[name]
        if before.axes != after.axes or _is_text(before.values) != _is_text(after.values):
            return None
        old_places = []
        new_places = []
        labels: list[list[Any] | None] = []
        for axis, was, now in zip(after.axes, before.values.shape, after.values.shape, strict=True):
            if axis in old.labels and axis in new.labels:
                index = {label: i for i, label in enumerate(old.labels[axis])}
                shared = [i for i, label in enumerate(new.labels[axis]) if label in index]
                names = [new.labels[axis][i] for i in shared]
                old_places.append(np.array([index[label] for label in names], dtype=int))
                new_places.append(np.array(shared, dtype=int))
                labels.append(names)
            elif was == now:
                old_places.append(np.arange(now))
                new_places.append(np.arange(now))
                labels.append(None)
            else:
                return None
        values = _take(before.values, old_places), _take(after.values, new_places)
        return cls(*values, after.axes, new_places, labels)

    @property
    def is_real(self) -> bool:
        return "f" in (self.old.dtype.kind, self.new.dtype.kind)

    @property
    def group(self) -> Group:
        if not self.is_real:
            return Group.VERDICTS
        return Group.NUMBERS if SCORE_AXES.issuperset(self.axes) else Group.ARRAYS

    def select(self, values: np.ndarray) -> np.ndarray:
        """Cut an array of the new variable's shape down to the common entries."""
        return _take(values, self.places)

    def shares(self, least: float) -> np.ndarray:
        """Return each entry's move as a part of its size; infinity if it is no number's."""
        if _is_text(self.new):
            return np.where(self.old == self.new, 0.0, np.inf)
        old, new = self.old.astype(float), self.new.astype(float)
        same = (self.old == self.new) | (np.isnan(old) & np.isnan(new))
        finite = np.isfinite(old) & np.isfinite(new)
        size = np.maximum(*(np.where(np.isfinite(each), np.abs(each), 0) for each in (old, new)))
        if self.group is Group.ARRAYS:
            # An entry has the errors of the largest in its matrix, or in its own signal.
            over_time = _TIME_AXES.intersection(self.axes[:-1])
            size = size.max(axis=tuple(range(size.ndim - 1)) if over_time else None)
        with np.errstate(all="ignore"):
            share = np.abs(new - old) / np.maximum(size, least)
        return np.where(same, 0.0, np.where(finite & (share > 0), share, np.inf))

    def move(self, file: str, name: str, group: Group, share: np.ndarray, among: Any) -> Move:
        """Describe the largest of these entries' moves."""
        index = np.unravel_index(np.argmax(np.where(among, share, -1)), share.shape)
        at = {
            axis: int(i) if labels is None else labels[i]
            for axis, labels, i in zip(self.axes, self.labels, index, strict=True)
            if share.shape[self.axes.index(axis)] > 1 or axis in ("controller", "seed")
        }
        return Move(
            file,
            name,
            group,
            old=self.old.item(*index),
            new=self.new.item(*index),
            share=float(share[index]),
            at=at,
            moved=int(np.sum(among)),
            total=share.size,
        )


def _layout(file: str, old: Contents, new: Contents) -> Iterator[Move]:
    """Yield the labels and the variables that only one version has."""
    for axis in sorted(old.labels.keys() & new.labels.keys()):
        before, after = old.labels[axis], new.labels[axis]
        if set(before) != set(after):
            yield Move(file, axis, Group.LAYOUT, _span(before, after), _span(after, before))
    for group in Group.VERDICTS, Group.LAYOUT, Group.PROSE:
        gone, come = (
            [name for name in one.quantities if name not in other.quantities and _of(name) is group]
            for one, other in ((old, new), (new, old))
        )
        if gone:
            yield Move(file, listing(gone, 3), group, "present", "absent")
        if come:
            yield Move(file, listing(come, 3), group, "absent", "present")


def _of(name: str) -> Group:
    """That there is a refusal, or a reason to stop, is a verdict, though its words are none."""
    if name in ("refusal", "reason"):
        return Group.VERDICTS
    return Group.PROSE if name.startswith(("diagnosis", "notes")) else Group.LAYOUT


def _span(labels: list[Any], others: list[Any]) -> str:
    known = set(others)
    own = [label for label in labels if label not in known]
    return f"{len(labels):,}" + (f", with {listing(own, 2)}" if own else "")


def _describe(quantity: Quantity) -> str:
    sizes = zip(quantity.axes, quantity.values.shape, strict=True)
    shape = " × ".join(f"{size} {axis}" for axis, size in sizes)
    return shape or ("a text" if _is_text(quantity.values) else "a number")


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "OU"


def _take(values: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    for axis, indices in enumerate(places):
        values = values.take(indices, axis)
    return values
