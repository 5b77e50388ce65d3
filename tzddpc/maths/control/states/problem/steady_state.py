"""Whether any steady state has room for the tube that settles round it."""

import numpy as np
from scipy import sparse

from tzddpc.errors import TerminalSetError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.lp import LinearProgram
from tzddpc.maths.tube.terminal import bound_future

SETTLED = 2000
"""The steps over which the noise's share of a settled tube is summed, for messages."""
_MET = 1e-12


class SteadyStates:
    """The steady states z + V y, and the settled tube round each, as a linear program.

    Without a terminal set there is no such tube, and only the steady state itself counts.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        system = design.system
        model = system.model
        sides = system.sides
        nearest, basis, _ = system.steady_states
        normals = sides.sign[:, None] * system.normals[sides.row]
        self._H = normals @ basis / sides.unit[:, None]
        self._room = (sides.bound - normals @ nearest) / sides.unit + sides.tolerance
        S = model.Q @ basis
        s = model.Q @ nearest + model.q0
        size = np.maximum(np.abs(S).max(axis=1) + np.abs(s), 1e-300)
        self._S = S / size[:, None]
        self._s = s / size
        self._noise = np.zeros(len(normals))
        self._weights = np.zeros((len(normals), len(S)))
        if design.terminal:
            self.future = future = bound_future(design.tube, design.error_normals, design.horizon)
            self._noise = future.noise[-1, sides.row] / sides.unit
            self._weights = future.steady[-1, sides.row] @ model.R * size / sides.unit[:, None]

    def solve(self, soft: Array) -> tuple[Array, Array] | None:
        """Minimise t ≥ −1, by which the `soft` sides are passed in their units; the rest hold.

        Return [y; a; t], where a ≥ |Q z + q0|, and the sides' multipliers.
        """
        S = self._S
        ones = sparse.eye_array(len(S))
        rows = [
            [self._H, self._weights, -soft[:, None].astype(float)],
            [S, -ones, None],
            [-S, -ones, None],
        ]
        upper = np.concatenate([self._room - self._noise, -self._s, self._s])
        free = np.full(S.shape[1] + len(S), np.inf)
        program = LinearProgram(np.append(-free, -1.0), np.append(free, np.inf))
        program.add_rows(sparse.block_array(rows), np.full(len(upper), -np.inf), upper)
        if (solution := program.minimize(np.append(np.zeros(len(free)), 1.0))) is None:
            return None
        x, multipliers = solution
        return x, -multipliers[: len(soft)]

    def innermost(self) -> Array:
        """Return the steady z that is furthest inside the limits, or least outside them."""
        system = self._design.system
        solution = self.solve(~system.sides.flat) or self._all_soft()
        nearest, basis, _ = system.steady_states
        return nearest + basis @ solution[0][: basis.shape[1]]

    def worst_side(self) -> int:
        """Return the side that does most to keep the best steady state out."""
        return int(self._all_soft()[1].argmax())

    def check(self) -> None:
        """Raise a `TerminalSetError` that names the limit, unless a steady state is admissible."""
        x, weights = self._all_soft()
        if x[-1] <= _MET:
            return
        design = self._design
        side = int(weights.argmax())
        unit = design.system.sides.unit[side]
        sizes = np.abs(self._S @ x[: self._S.shape[1]] + self._s)
        radius = unit * (self._noise[side] + self._weights[side] @ sizes)
        noise = min(design.noise_radius(side, SETTLED), radius)
        raise TerminalSetError(
            "there is no terminal set: no steady state has room for its tube. The best misses the "
            f"{design.system.name_side(side)} by {x[-1] * unit:.3g}; the settled tube's radius "
            f"there is {radius:.3g}: {noise:.3g} from {design.noise_sources} and "
            f"{radius - noise:.3g} from model uncertainty"
        )

    def _all_soft(self) -> tuple[Array, Array]:
        solution = self.solve(np.ones(len(self._H), dtype=bool))
        assert solution is not None  # a large t is always feasible
        return solution
