"""Whether a log shows that the plant settles under a constant input.

An inputs-only model settles whatever the plant does, and it can fit the log of one that runs away.
So each output is first predicted from its own past and the inputs, at several orders. Such
predictors find the plant's poles, under feedback too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.regressors import FilterBank, Rows
from tzddpc.maths.identify.structure import Structure, laguerre

_ORDERS = (2, 3, 5)
_ROWS = 4000
_TIME_CONSTANTS = 1.5  # that a stretch must last
# Chance gives an integrator either of these once in a hundred logs: Dickey and Fuller's two tests.
_RESTORING, _MANY_TIME_CONSTANTS = -3.5, 21.0


@dataclass(frozen=True, eq=False)
class Predictor:
    """One output from Laguerre filters on itself (`own`) and on each input and disturbance.

    `restoring` is the pull of the output back to a level, over its standard error.
    """

    pole: float
    own: Array
    driven: Array
    error: float
    restoring: float

    @property
    def modes(self) -> list[complex]:
        """The poles, with the slowest first and without their conjugates."""
        A, b = laguerre(self.pole, len(self.own))
        poles = map(complex, np.linalg.eigvals(A + np.outer(b, self.own)))
        return sorted((pole for pole in poles if pole.imag >= 0), key=abs, reverse=True)

    @property
    def decay(self) -> float:
        """The rate at which the slowest mode dies away, in 1 / samples; negative if it grows."""
        return -math.log(max(abs(self.modes[0]), 1e-9))

    def step_response(self, samples: int) -> Array:
        """Return the normalised output, (samples, m + q), from one sample after a step on."""
        A, b = laguerre(self.pole, len(self.own))
        past, drive = np.zeros((len(b), len(self.driven))), np.zeros(len(b))
        response = np.zeros((samples + 1, len(self.driven)))
        for t in range(samples):
            past, drive = A @ past + np.outer(b, response[t]), A @ drive + b
            response[t + 1] = self.own @ past + self.driven @ drive
        return response[1:]


@dataclass(frozen=True, eq=False)
class Settling:
    """For each output: whether the log shows it to settle, and its best predictor.

    The predictors are `overruled` if they settle, and an integrator fits the log as well.
    """

    settles: Array
    predictors: tuple[Predictor, ...]
    overruled: bool = False


def find_settling(bank: FilterBank) -> Settling:
    """Call an output settling if it does so at every order, and significantly at some."""
    records = bank.records
    p, m, q = records.signals.sizes
    found: list[list[Predictor]] = [[] for _ in range(p)]
    for order in _ORDERS:
        tried: list[list[Predictor]] = []
        for power in range(-1, 20):
            structure = Structure(1, math.exp(-(2.0**-power)), order, order, (0,) * (m + q))
            if tried and structure.forgetting > records.longest / 4:
                break
            rows = bank.rows(structure, _ROWS)
            if rows is None or len(rows.targets) < 3 * (1 + m + q) * order:
                break
            tried.append([_predictor(structure, rows, i) for i in range(p)])
        for best, each in zip(found, zip(*tried, strict=True), strict=False):
            best.append(min(each, key=lambda predictor: predictor.error))
    settles = [bool(orders) and _settles(orders, records.longest) for orders in found]
    # A higher order has to earn its place: under feedback, spare terms are poorly determined.
    chosen = [
        min(orders, key=lambda each: each.error * 1.02 ** len(each.own))
        for orders in found
        if orders
    ]
    return Settling(np.array(settles), tuple(chosen))


def _settles(orders: list[Predictor], samples: int) -> bool:
    lasts = samples * min(each.decay for each in orders)
    restores = any(each.restoring <= _RESTORING for each in orders)
    return lasts >= (_TIME_CONSTANTS if restores else _MANY_TIME_CONSTANTS)


def _predictor(structure: Structure, rows: Rows, output: int) -> Predictor:
    order, (count, p) = structure.output_terms, rows.targets.shape
    own, driven = rows.regressors[:, output * order :][:, :order], rows.regressors[:, p * order :]
    columns = np.hstack([own, driven, np.ones((count, 1))])
    inverse = np.linalg.pinv(columns, 1e-10)
    weights = inverse @ rows.targets[:, output]
    errors = rows.targets[:, output] - columns @ weights
    error = max(float(np.sqrt(errors @ errors / (count - len(weights)))), 1e-12)
    restoring = (weights[:order].sum() - 1) / (error * np.linalg.norm(inverse[:order].sum(axis=0)))
    return Predictor(
        structure.pole, weights[:order], weights[order:-1].reshape(-1, order), error, restoring
    )
