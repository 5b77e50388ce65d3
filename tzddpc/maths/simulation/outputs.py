"""An `OutputController` on a known plant."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import (
    AssumptionWarning,
    FallbackWarning,
    InfeasibleError,
    InputError,
    SolverError,
    TooLargeError,
)
from tzddpc.maths.arrays import Array, Seed, as_array, as_count, as_generator, as_rows, check_type
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import draw_noises
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.simulation.baselines import Baseline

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
    """

    y: Array
    exact: Array
    u: Array
    references: Array
    status: Array
    as_predicted: Array
    error: InfeasibleError | SolverError | None

    def violations(self, outputs: Zonotope | Limits, inputs: Zonotope | Limits) -> int:
        """Count the steps whose input, or the measurement after it, is outside the limits."""
        y = as_limits(outputs, "outputs", self.y.shape[1]).outside(self.y[1:])
        return int(np.sum(y | as_limits(inputs, "inputs", self.u.shape[1]).outside(self.u)))


def simulate_outputs(
    plant: Any,
    controller: OutputController | Baseline,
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
) -> OutputRun:
    """Run the controller from rest, for so many of its steps. Its set-point is put back after.

    Parameters
    ----------
    plant : Plant, or a discrete-time python-control or SciPy system
    x0, u0 : (n,) and (m,) arrays, optional
        The state and the input at which the plant rests. The input is zero by default, and the
        state is the steady one nearest to the origin.
    sensor_noise, noise : optional
        As for `generate_log`.
    references : {step: set-point or schedule}, optional
    d : (steps, q) array
        The measured disturbances, if the plant has any; each row is held for a step.
    every : int, optional
        The plant's samples in one step. By default it is sampled as the model's log was. For a
        plant from `model.set.sample`, it is 1.
    load : (steps, p) or (p,) array, optional
        What an unmeasured load adds to the outputs after each step, or after all of them.
    input_load : (steps, m) or (m,) array, optional
        What an unmeasured load adds to the inputs by the end of each step. It starts at zero, and
        moves in a straight line over the samples of a step.
    """
    if not isinstance(controller, Baseline):
        check_type(controller, "controller", OutputController)
    plant, steps = Plant.from_system(plant), as_count(steps, "steps")
    (p, m, q), n = controller.model.signals.sizes, len(plant.A)
    if n == controller.model.set.n != p and len(plant.C) == n:  # drawn from the set
        plant = Plant(plant.A, plant.B, plant.offset, plant.E, np.eye(p, n))
    if (sizes := (len(plant.C), plant.B.shape[1], plant.E.shape[1])) != (p, m, q):
        raise InputError(
            f"the plant's outputs, inputs and disturbances number {sizes}, and the model's "
            f"{(p, m, q)}: use the plant that the log is from"
        )
    if d is None and q:
        raise InputError(f"the plant has {q} measured disturbances: give d, a row for each step")
    every = controller.every if every is None else as_count(every, "every")
    if steps * every * (n + p) > _MOST_NUMBERS:
        raise TooLargeError(
            f"{steps:,} steps of {every:,} samples are past the limit of "
            f"{_MOST_NUMBERS // (n + p):,} samples for this plant: simulate fewer"
        )
    known = as_array(np.empty((steps, 0)) if d is None else d, "d", steps, q)
    u = as_array(np.zeros(m) if u0 is None else u0, "u0", m)
    rest = np.linalg.lstsq(np.eye(n) - plant.A, plant.advance(np.zeros(n), u, known[0]))[0]
    x = rest if x0 is None else as_array(x0, "x0", n)
    w, v = draw_noises(plant, steps * every + 1, noise, sensor_noise, as_generator(seed))

    added = _each_step(load, "load", steps, p)
    pushes = np.vstack([np.zeros(m), _each_step(input_load, "input_load", steps, m)])
    shares = np.arange(1, every + 1)[:, None] / every

    exact, rows, error, schedule = [plant.measure(x, u)], [], None, controller.schedule
    controller.reset(u)
    with warnings.catch_warnings():
        for category in (AssumptionWarning, FallbackWarning):  # each step's flags say as much
            warnings.simplefilter("ignore", category)
        try:
            for k in range(steps):
                if references and k in references:
                    controller.set_reference(references[k])
                reference = controller.schedule[0]
                step = controller.step(exact[-1] + v[k * every], known[k] if q else None)
                loaded = step.u + pushes[k] + shares * (pushes[k + 1] - pushes[k])
                for t, each in enumerate(loaded, k * every):
                    x = plant.advance(x, each, known[k]) + w[t]
                exact.append(plant.measure(x, loaded[-1]) + added[k])
                rows.append((step.u, reference, step.status, step.as_predicted))
        except (InfeasibleError, SolverError) as caught:
            error = caught
        finally:
            controller.set_reference(schedule)
    inputs, followed, status, expected = (np.array([row[i] for row in rows]) for i in range(4))
    y = np.array(exact)
    return OutputRun(
        y + v[::every][: len(y)],
        y,
        inputs.reshape(-1, m),
        followed.reshape(-1, p),
        status.astype(str),
        expected.astype(bool),
        error,
    )


def _each_step(load: ArrayLike | None, name: str, steps: int, size: int) -> Array:
    """Return a load with a row for each step. One row alone is for all of them."""
    rows = as_rows(np.zeros(size) if load is None else load, name, size)
    return as_array(np.tile(rows, (steps, 1)) if rows.ndim == 1 else rows, name, steps, size)
