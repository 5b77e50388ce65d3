"""A controller of outputs on a known plant."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InfeasibleError, InputError, SolverError, TooLargeError
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator, as_rows
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import state_noise
from tzddpc.maths.data.sensors import sensor_errors
from tzddpc.maths.data.simulator import Simulator, read
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.driver import Driver
from tzddpc.maths.simulation.loop import (
    Course,
    LinearSimulator,
    Trace,
    by_step,
    close_loop,
    set_points,
    start_loop,
)

_MOST_NUMBERS = 2**29  # of the noise, which is drawn beforehand


@dataclass(frozen=True, eq=False)
class OutputRun:
    """A closed loop of M steps of the controller; fewer than asked for if it stopped answering.

    Attributes
    ----------
    y, exact : (M + 1, p) arrays
        The outputs as measured, and without the sensors' noise.
    u, references : (M, m) and (M, p) arrays
    status, as_predicted : (M,) arrays
        Those of each `Step`.
    error : InfeasibleError, SolverError or None
        Why the loop stopped early.
    trace : Trace
        The same loop at every sample, with the time that each step took.
    """

    y: Array
    exact: Array
    u: Array
    references: Array
    status: Array
    as_predicted: Array
    error: InfeasibleError | SolverError | None
    trace: Trace | None = None

    def violations(self, outputs: Zonotope | Limits, inputs: Zonotope | Limits) -> int:
        """Count the steps whose input, or the measurement after it, is outside the limits."""
        y = as_limits(outputs, "outputs", self.y.shape[1]).outside(self.y[1:])
        return int(np.sum(y | as_limits(inputs, "inputs", self.u.shape[1]).outside(self.u)))


def simulate_outputs(
    plant: Any,
    controller: Any,
    steps: int,
    *,
    x0: ArrayLike | None = None,
    u0: ArrayLike | None = None,
    sensor_noise: ArrayLike | None = None,
    noise: Zonotope | None = None,
    references: Mapping[int, ArrayLike] | None = None,
    d: ArrayLike | None = None,
    every: int | None = None,
    seed: Seed = 0,
    load: ArrayLike | None = None,
    input_load: ArrayLike | None = None,
    noise_std: ArrayLike | None = None,
    sensor_std: ArrayLike | None = None,
    step_samples: int | None = None,
) -> OutputRun:
    """Run the controller from rest, for so many of its steps. Its schedules are put back after.

    Parameters
    ----------
    plant : Plant, a discrete-time python-control or SciPy system, or a plant of one's own
        One's own has `reset`, `measure` and `apply`, and its own start and noise.
    controller : anything with a `step`
        Such as an `OutputController`, compiled or not.
    x0, u0 : (n,) and (m,) arrays, optional
        The state and the input at which the plant rests. The input is zero by default, and the
        state is the steady one nearest to the origin.
    sensor_noise, sensor_std, noise, noise_std : optional
        As for `generate_log`.
    references : {step: set-point or schedule}, optional
    d : (steps, q) array
        The measured disturbances, if the plant has any; each row is held for a step.
    every : int, optional
        The plant's samples for which each input is held; by default the controller's `every`. For
        a plant from `model.set.sample`, it is 1.
    step_samples : int, optional
        The samples in a step, if that is not to be `every`. Controllers that differ in their
        `every` then run through the same course.
    load : (steps, p) or (p,) array, optional
        What an unmeasured load adds to the outputs after each step, or after all of them.
    input_load : (steps, m) or (m,) array, optional
        What an unmeasured load adds to the inputs by the end of each step. It starts at zero, and
        moves in a straight line over the samples of a step.
    """
    steps = as_count(steps, "steps")
    references = by_step(references, "references must map steps to set-points, as in {20: [1, 0]}")
    model = getattr(controller, "model", None)
    model = model if isinstance(model, OutputModel) else None
    driver = Driver(controller, model.signals.sizes[1] if model else None)
    every = driver.every if every is None else as_count(every, "every")
    length = every if step_samples is None else as_count(step_samples, "step_samples")
    samples = steps * length
    state_rng, sensor_rng, plant_rng = as_generator(seed).spawn(3)

    if isinstance(plant, Simulator):
        if not (x0 is None and noise is None and noise_std is None):
            raise InputError("a plant of one's own has its own start, and its own noise")
        simulator = plant
        start_loop(simulator, plant_rng)
        _check_length(steps, length, len(read(simulator)))
        known = as_array(np.empty((steps, 0)) if d is None else d, "d", steps, None)
        u = None if u0 is None else as_array(u0, "u0", driver.inputs)
        if u is not None:
            driver.inputs = len(u)
    else:
        plant = _fitting(Plant.from_system(plant), model)
        n, m = plant.B.shape
        q = plant.E.shape[1]
        driver.inputs = m
        if d is None and q:
            raise InputError(
                f"the plant has {q} measured disturbances: give d, a row for each step"
            )
        _check_length(steps, length, n + len(plant.C))
        known = as_array(np.empty((steps, 0)) if d is None else d, "d", steps, q)
        u = as_array(np.zeros(m) if u0 is None else u0, "u0", m)
        x = plant.rest(u, known[0]) if x0 is None else as_array(x0, "x0", n)
        w = state_noise((samples + 1, n), noise, noise_std, state_rng)
        simulator = LinearSimulator(plant, x, u, lambda t, ahead: w[t])

    p = len(read(simulator))
    schedule = driver.schedule(p)
    first = np.full(p, np.nan) if schedule is None else schedule
    pushes = None
    if input_load is not None:
        pushes = _in_lines(_each_step(input_load, "input_load", steps, driver.inputs), length)[1:]
    course = Course(
        references=np.repeat(set_points(first, references, steps, p), length, axis=0),
        told={step * length: reference for step, reference in references.items()},
        errors=sensor_errors((samples + 1, p), sensor_noise, sensor_std, sensor_rng),
        load=_in_lines(_each_step(np.zeros(p) if load is None else load, "load", steps, p), length),
        disturbance=lambda t, held: known[t // length],
        u0=u,
        input_load=pushes,
    )
    with ExitStack() as stack:
        if driver.has_goals:
            stack.callback(setattr, controller, "goals", controller.goals)
        elif schedule is not None:
            stack.callback(driver.tell, schedule)
        return _at_steps(close_loop(simulator, driver, every, course), length)


def _fitting(plant: Plant, model: OutputModel | None) -> Plant:
    """Return the plant with the outputs of the controller's model, or refuse it."""
    if model is None:
        return plant
    p, m, q = model.signals.sizes
    n = len(plant.A)
    if n == model.set.n != p and len(plant.C) == n:  # drawn from the set
        plant = Plant(plant.A, plant.B, plant.offset, plant.E, np.eye(p, n))
    if (sizes := (len(plant.C), plant.B.shape[1], plant.E.shape[1])) != (p, m, q):
        raise InputError(
            f"the plant's outputs, inputs and disturbances number {sizes}, and the model's "
            f"{(p, m, q)}: use the plant that the log is from"
        )
    return plant


def _check_length(steps: int, length: int, width: int) -> None:
    if steps * length * width > _MOST_NUMBERS:
        raise TooLargeError(
            f"{steps:,} steps of {length:,} samples are past the limit of "
            f"{_MOST_NUMBERS // width:,} samples for this plant: simulate fewer"
        )


def _at_steps(trace: Trace, length: int) -> OutputRun:
    """Keep the first sample of each whole step. A surprise counts wherever in the step it came."""
    steps = len(trace.u) // length
    starts = slice(0, steps * length, length)
    expected = trace.as_predicted[: steps * length].reshape(steps, length)
    return OutputRun(
        y=trace.measured[::length],
        exact=trace.y[::length],
        u=trace.u[starts],
        references=trace.references[starts],
        status=trace.status[starts],
        as_predicted=np.asarray(expected.all(axis=1)),
        error=trace.error,
        trace=trace,
    )


def _in_lines(ends: Array, length: int) -> Array:
    """Return a row for each sample: from zero, in straight lines to the end of each step."""
    corners = np.vstack([np.zeros_like(ends[0]), ends])
    shares = np.arange(length)[:, None] / length
    within = corners[:-1, None] + shares * np.diff(corners, axis=0)[:, None]
    return np.vstack([*within, corners[-1]])


def _each_step(load: ArrayLike, name: str, steps: int, size: int | None) -> Array:
    """Return a load with a row for each step. One row alone is for all of them."""
    rows = as_rows(load, name, size)
    return as_array(np.tile(rows, (steps, 1)) if rows.ndim == 1 else rows, name, steps, size)
