"""The QP without variables for the tube's absolute values, solved by cutting planes on DAQP.

A row H w + W |S w| ≤ room is the intersection of the halfspaces H w + W diag(σ) S w ≤ room over
all signs σ. Few of those matter, so each round adds the ones that the last answer breaks.
"""

from time import perf_counter

import daqp
import numpy as np

from tzddpc.errors import SolverError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program
from tzddpc.maths.control.states.solvers.base import Backend, Size
from tzddpc.maths.control.states.solvers.condensed import Condensed

_ROUNDS, _PER_ROUND = 100, 24
# Noise brings idle cuts back, so keeping some saves rounds. But DAQP's set-up takes size²
# operations for each, and together they must cost less than the calls of one round do.
_MOST_IDLE, _IDLE_WORK = 64, 30_000
_TOLERANCE = 5e-10  # half the least back-off
_NO_BOUND = np.array([-1e30])


class Cuts(Backend):
    """Variables [p; a], for the decisions p of `Condensed`, and a only for the cost's 1-norm.

    The cuts that were active lately are its warm start.
    """

    name = "daqp-cuts"

    def __init__(self, program: Program) -> None:
        self._form = form = Condensed(program)
        free, self._costed = form.free, np.flatnonzero(form.linear)
        (self._H, H0), (self._S, S0) = (
            [part.copy() for part in np.hsplit(each, [free])] for each in (form.H, form.S)
        )
        size = free + len(self._costed)
        self._hessian, self._idle = np.zeros((size, size)), min(_MOST_IDLE, _IDLE_WORK // size**2)
        self._hessian[:free, :free] = form.hessian
        ones, costed = np.eye(len(self._costed)), self._S[self._costed]
        self._norm_rows = np.block([[costed, -ones], [-costed, -ones]])
        self._whole = [np.pad(each, ((0, 0), (0, len(costed)))) for each in (self._H, self._S)]

        # One product with θ gives all that depends on it.
        linear = np.outer(form.linear[self._costed], np.eye(H0.shape[1])[-1])
        norm = np.vstack([-S0[self._costed], S0[self._costed]])
        parts = -H0, S0, norm, np.vstack([form.gradient, linear])
        ends = np.cumsum([0, *map(len, parts)]).tolist()
        self._affine, self._parts = np.vstack(parts), list(map(slice, ends, ends[1:]))

    def solve(self, theta: Array, room: Array, seconds: float | None) -> Array | None:
        started, form, free = perf_counter(), self._form, self._form.free
        data, (of_rows, of_terms, of_norm, of_cost) = self._affine.dot(theta), self._parts
        slack, given, gradient = room[form.rows] + data[of_rows], data[of_terms], data[of_cost]
        rows, signed, A, active = self._native or self._no_cuts()
        upper = np.concatenate((data[of_norm], slack[rows] - signed.dot(given)))
        self.reset()
        for _ in range(_ROUNDS):
            x, flag, multipliers = self._relaxed(gradient, A, upper, active)
            if flag == -1:
                return None
            if flag != 1 or (seconds is not None and perf_counter() - started > seconds):
                raise SolverError(f"DAQP ended with flag {flag}, or ran out of time")
            p = x[:free]
            terms = self._S.dot(p) + given
            excess = self._H.dot(p) + form.weights.dot(np.abs(terms)) - slack
            active, (new,) = (multipliers != 0).astype(np.intc), (excess > _TOLERANCE).nonzero()
            if not len(new):
                self._keep(rows, signed, A, active)
                self.seconds = perf_counter() - started
                return form.axes.dot(p)
            if len(new) > _PER_ROUND:
                new = new[np.argpartition(excess[new], -_PER_ROUND)[-_PER_ROUND:]]
            cut = form.weights.take(new, 0) * np.sign(terms)
            rows, signed = np.concatenate((rows, new)), np.concatenate((signed, cut))
            A, upper = (
                np.concatenate((A, self._cuts(new, cut))),
                np.concatenate((upper, slack[new] - cut.dot(given))),
            )
            active = np.concatenate((active, np.zeros(len(new), np.intc)))
        raise SolverError(f"the cuts did not settle in {_ROUNDS} rounds")

    def size(self) -> Size:
        form = self._form
        nonzeros = sum(
            map(np.count_nonzero, (self._H, self._S, form.weights, np.triu(form.hessian)))
        )
        return Size(len(self._hessian), len(form.H) + len(self._norm_rows), int(nonzeros))

    def _no_cuts(self) -> tuple[Array, Array, Array, Array]:
        """Return a cold start, in the form that `_keep` stores."""
        A = self._norm_rows
        return np.empty(0, int), self._form.weights[:0], A, np.zeros(len(A), np.intc)

    def _keep(self, rows: Array, signed: Array, A: Array, active: Array) -> None:
        """Store the active cuts, and those that have been idle for the shortest time."""
        fixed = len(self._norm_rows)
        dropped = max(len(rows) - np.count_nonzero(active[fixed:]) - self._idle, 0)
        kept = active[fixed:].argsort(kind="stable")[dropped:]
        whole = np.concatenate((np.arange(fixed), fixed + kept))
        self._native = rows[kept], signed.take(kept, 0), A.take(whole, 0), active[whole]

    def _cuts(self, rows: Array, signed: Array) -> Array:
        return self._whole[0].take(rows, 0) + signed.dot(self._whole[1])

    def _relaxed(
        self, gradient: Array, A: Array, upper: Array, active: Array
    ) -> tuple[Array, int, Array]:
        """Solve with the cuts so far: from this active set, and failing that from none."""
        if not len(A):  # DAQP needs a row
            x, flag, _ = self._relaxed(
                gradient, np.eye(1, len(gradient)), np.array([1e30]), np.zeros(1, np.intc)
            )
            return x, flag, upper
        for warm in (1, 0):
            x, _, flag, found = daqp.solve(
                self._hessian,
                gradient,
                A,
                upper,
                _NO_BOUND.repeat(len(A)),
                active * warm,
                primal_tol=1e-11,
                cycle_tol=30,
            )
            if flag == 1:
                break
        return x, flag, found["lam"]
