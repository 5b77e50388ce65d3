"""The paper's formulation in CVXPY: one absolute value for each generator, facet and step."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.backends.modelled import Modelled
from tzddpc.maths.control.program import STAGE
from tzddpc.maths.tube.explicit import ExplicitTube

MAX_TERMS = 30_000_000


class Explicit(Modelled):
    """Shares the dynamics and the cost with the compact problem, and builds its own tube.

    Generators that do not depend on the plan are summed in NumPy, and the rest go to CVXPY as
    one sparse matrix.
    """

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        design, n = self._program.design, self._program.design.tube.model.n
        tail = self._old @ design.injection_bound(theta[:n], theta[n : 2 * n]).ravel()
        backoff = (self._program.room(theta) - room)[self._stage]
        self._slack.value = self._quiet_slack - tail - backoff
        return super().solve(theta, room, seconds)

    def _tube_constraints(self) -> list[Any]:
        program, design, signals = self._program, self._program.design, self._program.signals
        model, N, H = design.tube.model, design.horizon, design.error_normals
        self._stage = (program.rows.kind == STAGE) & program.movable
        steps, facets = program.rows.step[self._stage], program.rows.facet[self._stage]
        unit, last = program.unit[self._stage], max(int(steps.max()), 1)
        tracked = min(design.tube.k0 or last, last)

        tube = ExplicitTube(model, design.tube.loop.K)
        recent = tube.ages(tube.injected, tracked)
        noise = np.vstack([np.zeros(len(H)), tube.radii(H, tube.noise, last).cumsum(axis=0)])
        self._quiet_slack = (design.limits.width[facets] - noise[steps, facets]) / unit
        self._slack = cp.Parameter(len(steps))
        old = np.zeros((len(steps), N, model.L.shape[1]))
        for column in range(model.L.shape[1] if tracked < last else 0):
            radii = tube.radii(H, model.L[None, :, column, None], last)
            for age in range(tracked, last):
                rows = np.flatnonzero(steps > age)
                old[rows, steps[rows] - 1 - age, column] = radii[age, facets[rows]]
        self._old = old.reshape(len(steps), -1) / unit[:, None]

        count = sum(len(each) for step in steps for each in recent[:step])
        if count > MAX_TERMS:
            raise TooLargeError(
                f"the explicit problem has {count:,} absolute values, past the limit of "
                f'{MAX_TERMS:,}: use formulation="compact", which is the same set'
            )
        ones = np.tile(signals.one, (N, 1, 1))
        sources = np.concatenate([signals.nominal[:N], ones, signals.centers[:N]], axis=1)
        source_maps = [sparse.csr_array(source) for source in sources]
        terms, owners = [], []
        for row, (step, facet) in enumerate(zip(steps, facets, strict=True)):
            blocks = [sparse.csr_array(program.H[self._stage][[row]])]
            for age, generators in enumerate(recent[:step]):
                along = sparse.csr_array(H[facet] @ generators / unit[row])
                blocks.append(along[np.diff(along.indptr) > 0] @ source_maps[step - 1 - age])
            terms += blocks
            owners.append(np.full(sum(block.shape[0] for block in blocks), row))
        matrix, owner, y = sparse.vstack(terms, format="csr"), np.concatenate(owners), self._y.size
        # Terms are scaled to size 1, and their weights carry the size.
        size = np.maximum(abs(matrix).max(axis=1).toarray().ravel(), 1e-300)
        matrix = sparse.diags_array(1 / size) @ matrix
        total = sparse.csr_array((size, (owner, np.arange(len(owner)))))
        reach = total @ cp.abs(matrix[:, :y] @ self._y + matrix[:, y:] @ self._theta)
        return [reach <= self._slack, *self._compact_rows(program.movable & ~self._stage)]
