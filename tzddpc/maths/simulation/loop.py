"""The one closed loop: any controller on any plant, sample by sample."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import (
    AssumptionWarning,
    FallbackWarning,
    InfeasibleError,
    InputError,
    SolverError,
)
from tzddpc.maths.arrays import Array, as_array, as_shaped, first_rows
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.simulator import Simulator, call, drive, read
from tzddpc.maths.simulation.driver import Answer, Driver

MANUAL = "manual"
_DIVERGED = 1e100  # its square is still a number


@dataclass(frozen=True, eq=False)
class Trace:
    """A closed loop at each of its S samples. That is fewer than asked for if it stopped early.

    Attributes
    ----------
    y, measured : (S + 1, p) arrays
        The true outputs or states, and what the sensors made of them.
    u, d : (S, m) and (S, q) arrays
        The inputs and the measured disturbances that led from each sample to the next.
    references : (S, p) array
        The set-point of y[1], …, y[S]; NaN where there is none.
    u0 : (m,) array, or None
        The input in force at the start.
    status, as_predicted, guaranteed : (S,) arrays
        Those of each `Step`. A controller that returns a bare input is never `guaranteed`.
    seconds : array
        The processor time of each call of `step`.
    error : InfeasibleError, SolverError or None
        Why the loop stopped early.
    diverged : bool
        Whether it stopped as the plant's next sample was no number. The arrays end before that.
    """

    y: Array
    measured: Array
    u: Array
    d: Array
    references: Array
    u0: Array | None
    status: Array
    as_predicted: Array
    guaranteed: Array
    seconds: Array
    error: InfeasibleError | SolverError | None
    diverged: bool = False


@dataclass(frozen=True, eq=False)
class Course:
    """All that a closed loop of S samples meets. None of it depends on the controller.

    Attributes
    ----------
    references, told
        The set-point after each sample, (S, p), and what the controller is told at which sample.
    errors, load : (S + 1, p) arrays
        What the sensors add to the outputs, and what an unmeasured load does.
    input_load : (S, m) array, or None
        What an unmeasured load adds to the inputs.
    disturbance : function of the sample, and of the input in force
        Returns d.
    manual
        The inputs of an operator, by sample.
    """

    references: Array
    told: Mapping[int, ArrayLike]
    errors: Array
    load: Array
    disturbance: Callable[[int, Array | None], Array]
    u0: Array | None
    input_load: Array | None = None
    manual: Mapping[int, ArrayLike] = field(default_factory=dict)


class LinearSimulator:
    """A `Plant` as a `Simulator`. `noise` maps the sample and the undisturbed next state to w."""

    def __init__(
        self, plant: Plant, x: Array, u: Array, noise: Callable[[int, Array], Array]
    ) -> None:
        self._plant = plant
        self._start = x, u
        self._noise = noise
        self.reset()

    def reset(self, rng: np.random.Generator | None = None) -> None:
        """Go back to the start."""
        self.x, self._before = self._start
        self._time = 0

    def measure(self) -> Array:
        """Return the outputs."""
        return self._plant.measure(self.x, self._before)

    def apply(self, u: Array, d: Array | None = None) -> None:
        """Go one sample on."""
        ahead = self._plant.advance(self.x, u, d)
        self.x = ahead + self._noise(self._time, ahead)
        self._before = u
        self._time += 1


def start_loop(plant: Simulator, rng: np.random.Generator) -> None:
    """Reset a plant, and tell it that a closed loop follows."""
    call(plant, "reset", rng)
    if hasattr(plant, "start_loop"):
        call(plant, "start_loop")


def close_loop(
    plant: Simulator,
    driver: Driver,
    every: int,
    course: Course,
    *,
    before: Callable[[int], None] = lambda sample: None,
    after: Callable[[Answer], None] = lambda answer: None,
) -> Trace:
    """Reset the controller, and ask it for an input once in `every` samples.

    The plant is at its start. `before` and `after` are called round the answer of each sample.
    """
    size = course.errors.shape[1]
    true = [read(plant, size) + course.load[0]]
    answers: list[Answer] = []
    disturbances: list[Array] = []
    error: InfeasibleError | SolverError | None = None
    held = Answer(np.empty(0))
    u = course.u0
    overridden = False
    diverged = False
    with warnings.catch_warnings():
        for category in (AssumptionWarning, FallbackWarning):  # each step's flags say as much
            warnings.simplefilter("ignore", category)
        try:
            driver.reset(u)
            for t in range(len(course.references)):
                before(t)
                if t in course.told:
                    driver.tell(course.told[t])
                d = course.disturbance(t, u)
                answer = held._replace(as_predicted=True)
                if t % every == 0:
                    y = true[-1] + course.errors[t]
                    applied = u if overridden else None
                    answer = held = _ask(driver, y, d, applied, held, t in course.manual)
                if overridden := t in course.manual:
                    manual = as_array(course.manual[t], "a manual input", driver.inputs)
                    answer = Answer(manual, MANUAL, answer.as_predicted)
                after(answer)
                u = answer.u
                drive(plant, u if course.input_load is None else u + course.input_load[t], d)
                y = read(plant, size)
                if diverged := not math.hypot(*y.tolist()) < _DIVERGED:
                    raise InfeasibleError(
                        "the plant diverges: what it measures is no longer a number"
                    )
                true.append(y + course.load[t + 1])
                answers.append(Answer(u, answer.status, answer.as_predicted, answer.guaranteed))
                disturbances.append(d)
        except (InfeasibleError, SolverError) as caught:
            error = caught
    done = len(answers)
    return Trace(
        y=np.array(true),
        measured=np.array(true) + course.errors[: done + 1],
        u=np.reshape([each.u for each in answers], (done, driver.inputs or 0)),
        d=np.reshape(disturbances, (done, len(course.disturbance(0, course.u0)))),
        references=course.references[:done],
        u0=course.u0,
        status=np.array([each.status for each in answers], dtype=str),
        as_predicted=np.array([each.as_predicted for each in answers], dtype=bool),
        guaranteed=np.array([each.guaranteed for each in answers], dtype=bool),
        seconds=np.array(driver.seconds),
        error=error,
        diverged=diverged,
    )


def _ask(
    driver: Driver, y: Array, d: Array, applied: Array | None, held: Answer, manual: bool
) -> Answer:
    """While an operator has taken over, a controller need not have an input."""
    try:
        return driver.ask(y, d, applied)
    except (InfeasibleError, SolverError):
        if not manual:
            raise
        return Answer(held.u)


def by_step(value: Any, message: str) -> Mapping[int, ArrayLike]:
    """Return a mapping from steps, or refuse with the message."""
    if value is None:
        return {}
    if not (isinstance(value, Mapping) and all(isinstance(t, Integral) for t in value)):
        raise InputError(message)
    return value


def set_points(first: ArrayLike, told: Mapping[int, ArrayLike], steps: int, size: int) -> Array:
    """Return the set-point after each step. A schedule moves on a row a step; its last holds."""
    rows = np.empty((steps, size))
    for start, given in sorted({0: first, **told}.items()):
        if 0 <= start < steps:
            several = np.asarray(given, dtype=object).ndim > 1
            schedule = as_shaped(given, "reference", (None, size) if several else (size,))
            if not schedule.size:
                raise InputError("a schedule needs at least one set-point")
            schedule = np.atleast_2d(schedule)
            rows[start:] = first_rows(schedule, steps - start)
    return rows
