"""The closed loop that every benchmark of a step runs.

It is apart from the simulations' loop since it hands back each step as it comes. So controllers can
take turns, and a long run keeps nothing that would count as its memory.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.data.plant import Plant
from tzddpc.pipeline.benchmark.cases import Case
from tzddpc.pipeline.benchmark.clock import Seconds

EPISODE = 25
"""The steps between restarts, so that transients are measured as well as rest."""


class Tick(NamedTuple):
    """One step: what the controller was `given`, [measurement; d], its answer, and its time."""

    given: Array
    answer: Any
    took: Seconds


def ticks(
    controller: Any, plant: Plant, x: Array, noise: Array, disturbances: Array | None = None
) -> Iterator[Tick]:
    """Run from the state x, for a step with each row of the noise and of the disturbances."""
    for t, w in enumerate(noise):
        arguments = [plant.C @ x]
        d = None
        if disturbances is not None:
            arguments.append(d := disturbances[t])
        started = Seconds.now()
        answer = controller.step(*arguments)
        took = started.elapsed()
        yield Tick(np.concatenate(arguments), answer, took)
        for _ in range(getattr(controller, "every", 1)):
            x = plant.advance(x, getattr(answer, "u", answer), d)
        x = x + w


class LoopTimes(NamedTuple):
    """The seconds of each step, by controller and step. Solvers time themselves by the wall."""

    processor: Array
    wall: Array
    in_solver: Array

    def outside_solver(self) -> Array:
        """Return the share of all processor time that is not the solver's; NaN if it is unknown."""
        inside = np.sum(self.processor * self.in_solver / self.wall, axis=1)
        return np.where(inside > 0, 1 - inside / self.processor.sum(axis=1), np.nan)


def closed_loop_times(case: Case, controllers: Sequence[Any], steps: int) -> LoopTimes:
    """Time the steps of noisy closed loops.

    The controllers take turns an episode at a time, so that a busy spell hits them all alike.
    A restart is a cold solve, and is not counted.
    """
    noise = case.model.noise.sample_vertices(steps + EPISODE, 1)
    times = LoopTimes(*np.zeros((3, len(controllers), steps)))
    for first in range(0, steps, EPISODE):
        end = min(first + EPISODE, steps)
        for i, controller in enumerate(controllers):
            is_ours = isinstance(controller, Controller)
            solver = controller.planner.backend if is_ours else controller
            if hasattr(controller, "reset"):
                controller.reset()
            episode = ticks(controller, case.plant, case.x0, noise[first : end + 1])
            next(episode)
            for t, tick in enumerate(episode, first):
                times.processor[i, t] = tick.took.processor
                times.wall[i, t] = tick.took.wall
                times.in_solver[i, t] = getattr(solver, "seconds", 0.0)
    return times
