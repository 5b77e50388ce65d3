"""The paper's formulation in CVXPY: one absolute value for each generator, facet and step."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import STAGE
from tzddpc.maths.control.states.solvers.modelled import Modelled
from tzddpc.maths.tube.explicit import ExplicitTube

MAX_TERMS = 30_000_000


class Explicit(Modelled):
    """Shares the dynamics and the cost with the compact problem, and builds its own tube.

    Generators that do not depend on the plan are summed in NumPy, and the rest go to CVXPY as
    one sparse matrix.
    """

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        design = self._program.design
        n = self._program.design.tube.model.n
        tail: Any = 0.0
        if design.tube.k0 is not None and self._stage.any():
            start = theta[:n] + design.system.origin[:n]
            error = theta[n : 2 * n]
            tail = self._old @ design.tube.old_injections(start, error, design.horizon).ravel()
        backoff = (self._program.room(theta) - room)[self._stage]
        if self._stage.any():
            self._slack.value = self._quiet_slack - tail - backoff
        return super().solve(theta, room, seconds)

    def _tube_constraints(self) -> list[Any]:
        """Return the horizon's limits with an explicit tube, and the other rows as they are."""
        program = self._program
        design = program.design
        self._stage = (program.rows.kind == STAGE) & program.movable
        if not self._stage.any():
            return self._compact_rows(program.movable)
        steps = program.rows.step[self._stage]
        facets = design.system.sides.row[program.rows.side[self._stage]]
        unit = program.unit[self._stage]
        last = max(int(steps.max()), 1)
        tracked = min(design.tube.k0 or last, last)
        tube = ExplicitTube(design.tube.model, design.tube.loop.K)
        recent = tube.ages(tube.injected, tracked)

        # The noise, and the injections that are older than k0, take a known part of each row.
        H = design.error_normals
        noise = np.vstack([np.zeros(len(H)), tube.radii(H, tube.noise, last).cumsum(axis=0)])
        self._quiet_slack = -noise[steps, facets] / unit
        self._slack = cp.Parameter(len(steps))
        self._old = self._old_radii(tube, steps, facets, range(tracked, last)) / unit[:, None]

        # The two sides of a limit share their radius.
        pairs, pair_of = np.unique(np.column_stack([steps, facets]), axis=0, return_inverse=True)
        pair_of = pair_of.ravel()  # NumPy 2.0.0 returns a column
        scale = np.zeros(len(pairs))
        scale[pair_of] = unit
        matrix, owner = self._generators(recent, pairs, scale)
        reach = self._apply(program.H[self._stage])
        constraints = []
        if len(owner):
            radius = cp.Variable(len(pairs))
            constraints.append(self._radii(matrix, owner, len(pairs)) <= radius)
            reach = reach + cp.multiply(scale[pair_of] / unit, radius[pair_of])
        rest = self._compact_rows(program.movable & ~self._stage)
        return [reach <= self._slack, *constraints, *rest]

    def _old_radii(self, tube: ExplicitTube, steps: Array, facets: Array, ages: range) -> Array:
        """Return what a unit of each step's injections adds to each row, at these ages."""
        design = self._program.design
        L = design.tube.model.L
        old = np.zeros((len(steps), design.horizon, L.shape[1]))
        if ages:
            for column in range(L.shape[1]):
                radii = tube.radii(design.error_normals, L[None, :, column, None], ages.stop)
                for age in ages:
                    rows = np.flatnonzero(steps > age)
                    old[rows, steps[rows] - 1 - age, column] = radii[age, facets[rows]]
        return old.reshape(len(steps), -1)

    def _generators(self, recent: Any, pairs: Array, scale: Array) -> tuple[Any, Array]:
        """Return each generator along each pair of a step and a facet, as a linear map of w, and
        the pair that it is of."""
        count = sum(len(each) for step, _ in pairs for each in recent[:step])
        if count > MAX_TERMS:
            raise TooLargeError(
                f"the explicit problem has {count:,} absolute values, past the limit of "
                f'{MAX_TERMS:,}: use formulation="compact", which is the same set'
            )
        design = self._program.design
        signals = self._program.signals
        N = design.horizon
        ones = np.tile(signals.one, (N, 1, 1))
        sources = np.concatenate([signals.nominal[:N], ones, signals.centers[:N]], axis=1)
        source_maps = [sparse.csr_array(source) for source in sources]
        terms = []
        owners = []
        for pair, (step, facet) in enumerate(pairs):
            blocks = [sparse.csr_array((0, len(signals.one)))]
            for age, generators in enumerate(recent[:step]):
                along = sparse.csr_array(design.error_normals[facet] @ generators / scale[pair])
                blocks.append(along[np.diff(along.indptr) > 0] @ source_maps[step - 1 - age])
            terms += blocks
            owners.append(np.full(sum(block.shape[0] for block in blocks), pair))
        return sparse.vstack(terms, format="csr"), np.concatenate(owners)

    def _radii(self, matrix: Any, owner: Array, pairs: int) -> Any:
        """Return the sum of the absolute values of each pair's generators.

        They are scaled to size 1 in the variables, and their weights carry the size.
        """
        y = self._y.size
        size = abs(matrix[:, :y]).max(axis=1).toarray().ravel()
        size = np.where(size > 0, size, 1.0)
        matrix = sparse.diags_array(1 / size) @ matrix
        total = sparse.csr_array((size, (owner, np.arange(len(owner)))), (pairs, len(owner)))
        return total @ cp.abs(matrix[:, :y] @ self._y + matrix[:, y:] @ self._theta)
