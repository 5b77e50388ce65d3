"""A measured log as trajectories."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from tzddpc.errors import InputError
from tzddpc.maths.arrays import as_count
from tzddpc.maths.data.trajectory import Trajectory

# The notes that tell of samples which were lost, filled in or moved, and not only of the format.
_ON_SAMPLES = re.compile(
    r"\b(gaps?|split|left out|skipped|held|holds|joined|misses|interval)\b", re.I
)


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """The stretches of a log that have no gap, as `read_log` returns them.

    Attributes
    ----------
    source : str
        The file's path, or "DataFrame".
    states, inputs, disturbances : tuple of str
        The names, as they were asked for.
    units : mapping
        The unit of each column that has one in the log.
    trajectories : tuple of Trajectory
    times : tuple of (T + 1,) arrays
        Seconds, from the first timestamp if the log has dates; or else sample numbers from 0.
    lines : tuple of (T + 1,) arrays
        Where each state is in the source, counted from 1.
    place : str
        What `lines` counts: "line" in text, "row" in a sheet, "sample" otherwise.
    step : float or None
        The sampling time in seconds after thinning, or None without a time column.
    every : int
        How many of the source's samples make one step.
    notes : tuple of str
        What was skipped, split or assumed, in sentences.
    recorded : Log or None
        If the log is thinned, the same log before that.
    """

    source: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    units: Mapping[str, str]
    trajectories: tuple[Trajectory, ...]
    times: tuple[NDArray[np.float64], ...]
    lines: tuple[NDArray[np.int64], ...]
    place: str
    step: float | None
    every: int
    notes: tuple[str, ...]
    disturbances: tuple[str, ...] = ()
    recorded: "Log | None" = None

    def __post_init__(self) -> None:
        lengths = [len(trajectory.x) for trajectory in self.trajectories]
        if not lengths or not lengths == [*map(len, self.times)] == [*map(len, self.lines)]:
            raise InputError("a log needs trajectories, with a time and a line for each state.")
        for array in (*self.times, *self.lines):
            array.setflags(write=False)

    @classmethod
    def of(cls, samples: Trajectory, source: str, like: "Log | None" = None) -> "Log":
        """Return samples as a log, with the columns of another one or else y[0], u[0], …."""
        parts = zip("yud", (samples.x, samples.u, samples.d), strict=True)
        names = [tuple(f"{letter}[{i}]" for i in range(each.shape[1])) for letter, each in parts]
        y, u, d = (like.states, like.inputs, like.disturbances) if like else names
        t = np.arange(len(samples.x))
        step = like.step if like else None
        return cls(
            source, y, u, {}, (samples,), (t.astype(float),), (t + 1,), "sample", step, 1, (), d
        )

    def __repr__(self) -> str:
        return f"<Log of {self.source}: {self.transitions} transitions, step {self.step}>"

    @property
    def outputs(self) -> tuple[str, ...]:
        """The measured columns, `states`, by the name that `identify` has for them."""
        return self.states

    @property
    def names(self) -> tuple[str, ...]:
        """The states, the inputs and the disturbances."""
        return self.states + self.inputs + self.disturbances

    @property
    def transitions(self) -> int:
        """The number of steps in all trajectories."""
        return sum(len(trajectory.u) for trajectory in self.trajectories)

    def thinned(self, every: int) -> "Log":
        """Keep one state in `every` of each trajectory, and average u and d between them."""
        as_count(every, "the thinning (every)")
        if every == 1:
            return self
        kept = [i for i, trajectory in enumerate(self.trajectories) if len(trajectory.u) >= every]
        if not kept:
            longest = max(len(trajectory.u) for trajectory in self.trajectories)
            raise InputError(
                f"{self.source}: thinning by {every} leaves nothing, because the longest stretch "
                f"without a gap has {longest} transitions. Thin by less."
            )
        notes = [note for note in self.notes if note != _thinning_note(self.every)]
        return replace(
            self,
            trajectories=tuple(_thin(self.trajectories[i], every) for i in kept),
            times=tuple(self.times[i][::every] for i in kept),
            lines=tuple(self.lines[i][::every] for i in kept),
            step=None if self.step is None else self.step * every,
            every=self.every * every,
            notes=(*notes, _thinning_note(self.every * every)),
            recorded=self.recorded or self,
        )


@contextmanager
def with_notes(logs: Sequence[Log]) -> Iterator[None]:
    """Add to a refusal what reading did to the samples, which may be its cause."""
    try:
        yield
    except InputError as error:
        notes = [
            f"{log.source}: {note}" if len(logs) > 1 else note
            for log in logs
            for note in log.notes
            if _ON_SAMPLES.search(note)
        ]
        if not notes:
            raise
        listed = "".join(f"\n  - {note}" for note in notes)
        raise type(error)(f"{error}\nThese notes from reading may bear on it:{listed}") from None


def _thin(trajectory: Trajectory, every: int) -> Trajectory:
    steps = len(trajectory.u) // every
    u, d = (
        each[: steps * every].reshape(steps, every, each.shape[1]).mean(axis=1)
        for each in (trajectory.u, trajectory.d)
    )
    return Trajectory(trajectory.x[::every], u, d)


def _thinning_note(every: int) -> str:
    return (
        f"Thinned by {every}: one state in {every} is kept, and the inputs between are averaged. "
        "Averaging an input that varies within a step adds to the noise."
    )
