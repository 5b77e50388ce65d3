"""Why a problem is infeasible."""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.backends.sparse import SparseForm
from tzddpc.maths.control.program import TAIL, TERMINAL, Program
from tzddpc.maths.control.steady_state import SETTLED
from tzddpc.maths.lp import LinearProgram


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
        The tube's radius there, split into the noise carried along, and the part that model
        uncertainty adds.
    longest_horizon : int
        The longest horizon, up to the one asked for, that is feasible from this state; or 0.
    """

    constraint: str
    step: int
    terminal: bool
    shortfall: float
    noise: float
    model: float
    longest_horizon: int

    def __str__(self) -> str:
        where = f"at step {self.step} ahead"
        remedy = "Widen the limits, or start further inside them"
        if self.terminal:
            where = f"in the terminal set, from step {self.step} ahead on"
            remedy = "A longer horizon leaves more time to reach the terminal set"
        if self.model > self.noise:
            remedy += "; a tighter model set would narrow the tube"
        horizon = f"The longest horizon that works is {self.longest_horizon}"
        return (
            f"the {self.constraint} cannot be kept {where}, with a shortfall of "
            f"{self.shortfall:.3g}. The tube's radius there is {self.noise + self.model:.3g}: "
            f"{self.noise:.3g} from noise and {self.model:.3g} from model uncertainty. "
            f"{horizon if self.longest_horizon else 'No horizon up to this one works'}. {remedy}."
        )


def is_feasible(program: Program, theta: Array) -> bool:
    """Say, by linear programming, whether a plan exists."""
    everything = np.ones(len(program.H), dtype=bool)
    return _Relaxation(program, theta).solve(everything, ~everything) is not None


def diagnose(program: Program, theta: Array) -> Diagnosis:
    """Add the constraints in order of time, and describe the first that cannot be kept."""
    design, rows, N = program.design, program.rows, program.design.horizon
    on_state = design.on_state[rows.facet] & (rows.kind != TAIL)
    # The shortest horizon that has each row; within one, the input comes before the state.
    needs = np.where(rows.kind == TERMINAL, N + 1, rows.step + 1 - design.first_state * on_state)
    order = 2 * needs + (on_state | (rows.kind == TERMINAL))
    order[on_state & (rows.step == 0)] = 0
    relaxation, nothing = _Relaxation(program, theta), np.zeros(len(order), dtype=bool)
    stages = np.unique(order)
    first = bisect_left(stages, True, key=lambda s: relaxation.solve(order <= s, nothing) is None)
    if first == len(stages):
        raise SolverError("the problem is feasible to a linear program")
    soft = order == stages[first]
    longest = min(int(needs[soft].min()) - 1, N)
    if design.terminal:
        shorter = (Program(replace(design, horizon=h)) for h in range(min(longest, N - 1), 0, -1))
        longest = next((each.design.horizon for each in shorter if is_feasible(each, theta)), 0)
    return relaxation.describe(order < stages[first], soft, longest)


class _Relaxation:
    """Minimises how far some rows are broken, while others hold and the rest are ignored."""

    def __init__(self, program: Program, theta: Array) -> None:
        self._program = program
        self._theta, self._room = theta, program.room(theta)
        self._form = SparseForm(program, np.ones(len(program.H), dtype=bool))
        aim = self._room - program.backoff + program.tolerance
        self._bounds = self._form.vectors(theta, aim)[1]

    def solve(self, hard: Array, soft: Array) -> tuple[Array, Array] | None:
        """Return the variables with the excess last, and the multipliers of ±rows."""
        form = self._form
        rows = slice(form.equalities, form.equalities + 2 * len(hard))
        lower, upper = np.full(len(self._bounds), -np.inf), self._bounds.copy()
        lower[: form.equalities] = upper[: form.equalities]
        upper[rows][~np.tile(hard | soft, 2)] = np.inf
        excess = np.zeros((len(upper), 1))
        excess[rows, 0] = -1.0 * np.tile(soft, 2)
        free = np.full(form.matrix.shape[1], np.inf)
        program = LinearProgram(np.append(-free, 0.0), np.append(free, np.inf))
        program.add_rows(sparse.hstack([form.matrix, excess]), lower, upper)
        solution = program.minimize(np.append(np.zeros(len(free)), 1.0))
        return solution and (solution[0], -solution[1][rows])

    def describe(self, hard: Array, soft: Array, longest: int) -> Diagnosis:
        """Name the soft row that does most to hold the excess up."""
        program, rows = self._program, self._program.rows
        if (solution := self.solve(hard, soft)) is None:
            raise SolverError("the relaxed problem is infeasible")
        x, weights = solution
        side, row = divmod(int(np.argmax(weights * np.tile(soft, 2))), len(soft))
        w = np.append(x[: program.signals.variables], self._theta)
        unit, design = program.unit[row], program.design
        planned = program.P[row] @ (program.B @ np.abs(program.S @ w))
        radius = rows.width[row] + unit * (planned - self._room[row])
        steps = rows.step[row] + SETTLED * (rows.kind[row] == TERMINAL)
        noise = min(design.noise_radius(rows.facet[row], steps), rows.noise[row])
        constraint = design.name_limit(rows.facet[row], upper=side == 0)
        if rows.kind[row] == TAIL:
            constraint, noise, radius = "bound on the injections older than k0 steps", 0.0, 0.0
        return Diagnosis(
            constraint=constraint,
            step=int(rows.step[row]),
            terminal=bool(rows.kind[row] == TERMINAL),
            shortfall=float(x[-1] * unit),
            noise=float(noise),
            model=float(max(radius - noise, 0.0)),
            longest_horizon=longest,
        )
