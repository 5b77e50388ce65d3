"""The steady state that holds a set-point."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.methods.base import units_of, usual_input
from tzddpc.maths.methods.task import Task

_RANK = 1e-10


class SteadyState:
    """Chooses s = [x; u] by three aims, each among the best for those before it.

    First `balance` @ s = e. Then `outputs` @ s is nearest to the set-point, by Q. Last, the input
    is nearest to that of the experiment. The choice is linear in e and in the set-point.
    """

    def __init__(self, task: Task, balance: Array, outputs: Array) -> None:
        self._task = task
        self._balance = balance
        self._outputs = outputs
        self._usual = usual_input(task)
        self._maps: dict[bytes, Array] = {}

    def of(self, e: Array, reference: Array) -> Array:
        """Return s. An output whose set-point is NaN is free."""
        free = np.isnan(reference)
        if (key := free.tobytes()) not in self._maps:
            self._maps[key] = self._map(free)
        return self._maps[key] @ np.concatenate([e, np.where(free, 0.0, reference), self._usual])

    def _map(self, free: Array) -> Array:
        """Return the matrix from [e; the set-point; the usual input] to s."""
        unit = units_of(self._task)[1]
        size = self._balance.shape[1]
        scale = np.append(np.ones(size - len(unit)), unit)
        weight = square_root(self._task.cost.Q * np.outer(~free, ~free))
        counts = np.cumsum([len(self._balance), len(free), len(unit)])
        e, reference, usual = np.split(np.eye(counts[-1]), counts[:2])
        aims = [
            (self._balance * scale, e),
            (weight @ self._outputs * scale, weight @ reference),
            (np.eye(size)[-len(unit) :], usual / unit[:, None]),
        ]
        best = np.zeros((size, counts[-1]))
        still_open = np.eye(size)
        for rows, wanted in aims:
            if len(rows) and still_open.size:
                left, values, right = np.linalg.svd(rows @ still_open)
                rank = int((values > _RANK * np.abs(rows).max()).sum())
                inverse = right[:rank].T / values[:rank] @ left[:, :rank].T
                best += still_open @ inverse @ (wanted - rows @ best)
                still_open = still_open @ right[rank:].T
        return np.asarray(scale[:, None] * best)
