"""Why a problem is infeasible."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tzddpc.errors import SolverError, tried
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.infeasible import advice
from tzddpc.maths.control.states.infeasible.feasibility import Relaxation
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import (
    MAX_ENTRIES,
    STAGE,
    TAIL,
    TERMINAL,
    Program,
    entries,
)
from tzddpc.maths.control.states.problem.steady_state import SETTLED
from tzddpc.maths.tube.system import STATE
from tzddpc.phrases import counted

_QUICK = MAX_ENTRIES / 100  # longer horizons are tried up to this size


@dataclass(frozen=True)
class Diagnosis:
    """The first constraint that no plan can keep.

    Attributes
    ----------
    constraint : str
        The limit, such as "state limit x[1] ≥ -2".
    step : int
        How many steps ahead it breaks.
    terminal : bool
        Whether it breaks after the horizon, under the terminal law.
    shortfall : float
        By how much the best plan misses it, in the limit's own units.
    noise, model : float
        The tube's radius there, split into the noise carried along, with the range of any
        measured disturbance, and the part that model uncertainty adds.
    longest_horizon : int
        The longest horizon, up to the one asked for, that is feasible from this state; or 0.
    beyond_inputs : bool
        Whether no input can affect the limit by then, so that the start alone decides.
    remedies : tuple of str
        Changes that were tried, each of which gives a plan from this state.
    """

    constraint: str
    step: int
    terminal: bool
    shortfall: float
    noise: float
    model: float
    longest_horizon: int
    beyond_inputs: bool = False
    remedies: tuple[str, ...] = ()

    def __str__(self) -> str:
        where = f"at step {self.step} ahead"
        if self.terminal:
            where = f"in the terminal set, from step {self.step} ahead on"
        cause = "No horizon up to this one works"
        if self.longest_horizon:
            cause = f"The longest horizon that works is {self.longest_horizon}"
        if self.beyond_inputs and self.step == 0:
            cause = "The start itself is outside that limit"
        elif self.beyond_inputs:
            steps = "one step" if self.step == 1 else counted(self.step, "step")
            cause = (
                f"No input can affect that limit in {steps}, so the start alone decides: it is on "
                "the limit, too near it, or heading out of it"
            )
        return (
            f"the {self.constraint} cannot be kept {where}, with a shortfall of "
            f"{self.shortfall:.3g}. The tube's radius there is {self.noise + self.model:.3g}: "
            f"{self.noise:.3g} from noise and {self.model:.3g} from model uncertainty. "
            f"{cause}. {tried(self.remedies)}."
        )


def diagnose(program: Program, nominal: Array, error: Array) -> Diagnosis:
    """Add the constraints in order of time, and describe the first that cannot be kept."""
    design = program.design
    N = design.horizon
    n = design.definition.model.n
    relaxation = Relaxation(program)

    def parameters(other: Design) -> Array:
        return other.parameters(nominal, error, np.zeros(n), design.system.origin[None, :n])

    def works(other: Design) -> bool:
        return Relaxation(Program(other)).feasible(parameters(other))

    theta = parameters(design)
    needs, order = _in_time(program)
    stages = np.unique(order)

    def fails_by(stage: int) -> bool:
        return relaxation.solve(theta, hard=order <= stage, soft=np.zeros(len(order), bool)) is None

    first = bisect_left(stages, True, key=fails_by)
    if first == len(stages):
        raise SolverError("the problem is feasible to a linear program")
    soft = order == stages[first]
    longest = min(int(needs[soft].min()) - 1, N)
    if design.terminal:  # a shorter horizon has another terminal set, so each must be tried
        shorter = range(min(longest, N - 1), 0, -1)
        longest = next((h for h in shorter if advice.holds(works, design, horizon=h)), 0)
    if (solution := relaxation.solve(theta, hard=order < stages[first], soft=soft)) is None:
        raise SolverError("the relaxed problem is infeasible")
    x, multipliers = solution
    row = int(np.argmax(np.where(soft, multipliers, 0.0)))  # it does most to hold the excess up
    found = replace(_describe(program, theta, x, row), longest_horizon=longest)
    return replace(found, remedies=tuple(_remedies(found, relaxation, theta, row, works)))


def _in_time(program: Program) -> tuple[Array, Array]:
    """Return for each row the shortest horizon that has it, and its rank in the order of time.

    The start comes first. Within one horizon, the input comes before the state.
    """
    design = program.design
    rows = program.rows
    limits = design.system.sides.row[rows.side]
    on_state = (design.system.kind[limits] == STATE) & (rows.kind != TAIL)
    is_terminal = rows.kind == TERMINAL
    needs = rows.step + 1 - np.where(on_state, design.first_state, 0)
    needs[is_terminal] = design.horizon + 1
    order = 2 * needs + np.where(on_state | is_terminal, 1, 0)
    order[on_state & (rows.step == 0)] = 0
    return needs, order


def _describe(program: Program, theta: Array, x: Array, row: int) -> Diagnosis:
    """Describe a row at the relaxation's solution x, whose last entry is the excess."""
    design = program.design
    rows = program.rows
    unit = program.unit[row]
    side = int(rows.side[row])
    step = int(rows.step[row])
    kind = rows.kind[row]
    shortfall = float(x[-1] * unit)
    if kind == TAIL:
        return Diagnosis(
            constraint="bound on the injections older than k0 steps",
            step=step,
            terminal=False,
            shortfall=shortfall,
            noise=0,
            model=0,
            longest_horizon=0,
        )
    w = np.append(x[: program.signals.variables], theta)
    radius = unit * (
        program.P[row] @ (program.B @ np.abs(program.S @ w)) - program.room(theta)[row]
    )
    steps = step + SETTLED if kind == TERMINAL else step
    noise = min(design.noise_radius(side, steps), rows.noise[row])
    return Diagnosis(
        constraint=design.system.name_side(side),
        step=step,
        terminal=bool(kind == TERMINAL),
        shortfall=shortfall,
        noise=float(noise),
        model=float(max(radius - noise, 0.0)),
        longest_horizon=0,
        beyond_inputs=bool(kind == STAGE and _beyond_inputs(design, side, step)),
    )


def _beyond_inputs(design: Design, side: int, steps: int) -> bool:
    """Say whether the inputs' effect on a state limit within so many steps may well be none."""
    system = design.system
    model = design.system.model
    row = design.system.sides.row[side]
    if system.kind[row] != STATE:
        return False
    A, B, _ = model.split(model.center)
    free = system.free_inputs
    normal = system.normals[row, : system.size]
    uncertainty = 1e-9 * system.sides.unit[side]
    on_inputs = np.abs(model.Q[:, system.u] @ free)
    for _ in range(steps):
        uncertainty = uncertainty + np.abs(normal @ model.L) @ model.R @ on_inputs
        if (np.abs(normal @ B @ free) > uncertainty).any():
            return False
        normal = normal @ A
    return True


def _remedies(
    found: Diagnosis, relaxation: Relaxation, theta: Array, row: int, works: advice.Works
) -> Iterator[str]:
    """Yield each change that was tried and gives a plan, the least intrusive first."""
    program = relaxation.program
    design = program.design
    rows = program.rows
    N = program.design.horizon
    if found.longest_horizon:
        yield f"a horizon of {found.longest_horizon}"
    elif found.terminal:
        longer = (k * N for k in (2, 4, 8, 16) if k * k * entries(design) <= _QUICK)
        if horizon := next((h for h in longer if advice.holds(works, design, horizon=h)), 0):
            yield f"a horizon of {horizon}"
    if design.tube.k0 is not None and advice.holds(works, design, k0=None):
        yield "leaving k0 out"
    if not found.beyond_inputs:
        yield from advice.other_gain(design, works)
    yield from advice.exact_model(design, works)
    if design.tube.k0 is None:  # its tail grows with the limits

        def solve(sides: Array) -> tuple[Array, Array] | None:
            return relaxation.solve(theta, hard=~sides[rows.side], soft=sides[rows.side])

        yield from advice.wider_limits(design, int(rows.side[row]), solve)
