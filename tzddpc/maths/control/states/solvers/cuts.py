"""The QP without variables for the tube's absolute values, solved by cutting planes on DAQP.

A row H w + W |S w| ≤ room is the intersection of the halfspaces H w + W diag(σ) S w ≤ room over
all signs σ. Few of those matter, so each round adds the ones that the last answer breaks.
"""

from itertools import accumulate
from time import perf_counter
from typing import NamedTuple

import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths import qp
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size
from tzddpc.maths.control.states.solvers.condensed import Condensed

_ROUNDS = 100
_CUTS_PER_ROUND = 24
# Noise brings idle cuts back, so keeping some saves rounds. But DAQP's set-up takes size²
# operations for each, and together they must cost less than the calls of one round do.
_MOST_IDLE = 64
_IDLE_WORK = 30_000
_TOLERANCE = 5e-10  # half the least back-off
_NO_LOWER = np.array([-qp.NO_BOUND])


class _Pool(NamedTuple):
    """The cuts that one step leaves to the next.

    Attributes
    ----------
    rows, signed : for each cut, the row that it is of, and its W diag(σ)
    A, active : the matrix of the 1-norm's rows and then the cuts, and which of those are active
    """

    rows: Array
    signed: Array
    A: Array
    active: Array


class Cuts(Backend):
    """Variables [p; a], for the decisions p of `Condensed`, and a only for the cost's 1-norm.

    The cuts that were active lately are its warm start.
    """

    name = "daqp-cuts"

    def __init__(self, program: Program) -> None:
        self._form = form = Condensed(program)
        free = form.free
        costed = np.flatnonzero(form.linear)
        size = free + len(costed)
        self._hessian = np.zeros((size, size))
        self._hessian[:free, :free] = form.hessian
        self._idle = min(_MOST_IDLE, _IDLE_WORK // size**2)

        # H and S on the decisions, and the same on all the variables.
        self._H = form.H[:, :free].copy()
        self._S = form.S[:, :free].copy()
        self._whole_H = np.pad(self._H, ((0, 0), (0, len(costed))))
        self._whole_S = np.pad(self._S, ((0, 0), (0, len(costed))))
        ones = np.eye(len(costed))
        self._norm_rows = np.block([[self._S[costed], -ones], [-self._S[costed], -ones]])

        # One product with θ gives all that depends on it.
        of_rows = -form.H[:, free:]
        of_terms = form.S[:, free:]
        of_norm = np.vstack([-of_terms[costed], of_terms[costed]])
        linear = np.outer(form.linear[costed], np.eye(of_rows.shape[1])[-1])
        of_cost = np.vstack([form.gradient, linear])
        parts = of_rows, of_terms, of_norm, of_cost
        ends = [0, *accumulate(map(len, parts))]
        self._affine = np.vstack(parts)
        self._of_rows, self._of_terms, self._of_norm, self._of_cost = map(slice, ends, ends[1:])

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        started = perf_counter()
        form = self._form
        data = self._affine.dot(theta)
        slack = room[form.rows] + data[self._of_rows]
        given = data[self._of_terms]  # the part of S w that θ fixes
        gradient = data[self._of_cost]
        rows, signed, A, active = self._native or self._no_cuts()
        upper = np.concatenate((data[self._of_norm], slack[rows] - signed.dot(given)))
        self._native = None  # a solve that fails leaves no warm start
        for _ in range(_ROUNDS):
            ended, x, multipliers = self._relaxed(gradient, A, upper, active)
            if ended is qp.INFEASIBLE:
                return None
            if ended is not qp.OPTIMAL:
                raise ended.error()
            if seconds is not None and perf_counter() - started > seconds:
                raise SolverError("the cuts ran out of time")
            active = (multipliers != 0).astype(np.intc)

            # Test the answer against the exact rows.
            p = x[: form.free]
            terms = self._S.dot(p) + given
            excess = self._H.dot(p) + form.weights.dot(np.abs(terms)) - slack
            broken = (excess > _TOLERANCE).nonzero()[0]
            if not len(broken):
                self._native = self._kept(rows, signed, A, active)
                self.seconds = perf_counter() - started
                return form.axes.dot(p)

            # Cut it off by the worst of them, with the signs that it has.
            if len(broken) > _CUTS_PER_ROUND:
                order = np.argpartition(excess[broken], -_CUTS_PER_ROUND)
                broken = broken[order[-_CUTS_PER_ROUND:]]
            cuts = form.weights.take(broken, 0) * np.sign(terms)
            rows = np.concatenate((rows, broken))
            signed = np.concatenate((signed, cuts))
            A = np.concatenate((A, self._whole_H.take(broken, 0) + cuts.dot(self._whole_S)))
            upper = np.concatenate((upper, slack[broken] - cuts.dot(given)))
            active = np.concatenate((active, np.zeros(len(broken), np.intc)))
        raise SolverError(f"the cuts did not settle in {_ROUNDS} rounds")

    def size(self) -> Size:
        form = self._form
        matrices = self._H, self._S, form.weights, np.triu(form.hessian)
        return Size(
            variables=len(self._hessian),
            constraints=len(form.H) + len(self._norm_rows),
            nonzeros=int(sum(map(np.count_nonzero, matrices))),
        )

    def _no_cuts(self) -> _Pool:
        """Return a cold start."""
        return _Pool(
            rows=np.empty(0, int),
            signed=self._form.weights[:0],
            A=self._norm_rows,
            active=np.zeros(len(self._norm_rows), np.intc),
        )

    def _kept(self, rows: Array, signed: Array, A: Array, active: Array) -> _Pool:
        """Return the active cuts, and those that have been idle for the shortest time."""
        fixed = len(self._norm_rows)
        dropped = max(len(rows) - np.count_nonzero(active[fixed:]) - self._idle, 0)
        kept = active[fixed:].argsort(kind="stable")[dropped:]
        whole = np.concatenate((np.arange(fixed), fixed + kept)) if fixed else kept
        return _Pool(rows[kept], signed.take(kept, 0), A.take(whole, 0), active[whole])

    def _relaxed(self, gradient: Array, A: Array, upper: Array, active: Array) -> qp.Answer:
        """Solve with the cuts so far: from this active set, and failing that from none."""
        if not len(A):  # DAQP needs a row, so it gets one that bounds nothing
            row = np.eye(1, len(gradient))
            answer = self._relaxed(gradient, row, -_NO_LOWER, np.zeros(1, np.intc))
            return qp.Answer(answer.exit, answer.x, answer.multipliers[:0])
        lower = _NO_LOWER.repeat(len(A))
        for is_warm in True, False:
            marks = active.copy() if is_warm else np.zeros_like(active)
            answer = qp.solve(
                self._hessian, gradient, A, upper, lower, marks, primal_tol=1e-11, cycle_tol=30
            )
            if answer.exit is qp.OPTIMAL:
                break
        return answer
