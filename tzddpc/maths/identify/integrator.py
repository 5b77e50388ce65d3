"""Whether an integrator explains a log as well as an inputs-only model does.

The predictors of `settling.py` can take an integrator for a slow lag: behind a long dead time, or
under an input that never dwells on one side. So the model that was chosen has to beat a rival with
the same delays, which sums the inputs. A rival counts only if it cannot do without those sums.
"""

import math
from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.regressors import FilterBank, free_responses
from tzddpc.maths.identify.structure import Structure

_ROWS = 3000
_TERMS = (1, 4)
_AS_GOOD = 1.05  # the rival's error, over the model's
_NEEDED = 3.0  # its error without the sums, over that with them: they explain 90% of the rest


def may_integrate(bank: FilterBank, structure: Structure) -> Array:
    """Say for each output whether the log leaves an integrator open, beside this structure."""
    structure = replace(structure, cold_start=False)
    ringing = tuple(mode for mode in structure.modes if mode.imag > 1 - abs(mode))
    own = _errors(bank, structure)[0]
    found = np.zeros(len(own), dtype=bool)
    for power in range(-2, int(math.log2(structure.span))):
        for terms in _TERMS:
            rival = replace(
                structure, pole=math.exp(-(2.0**-power)), input_terms=terms, modes=ringing
            )
            _, without, summed = _errors(bank, rival)
            found |= (summed < _AS_GOOD * own) & (without > _NEEDED * summed)
    return found


def _errors(bank: FilterBank, structure: Structure) -> Array:
    """Return the errors, (3, p), of the filters alone, with a drift, and with the sums as well.

    Each stretch has a level and a start of its own.
    """
    records, first = bank.records, max(structure.delay) + 1
    p, m, _ = records.signals.sizes
    parts, spare = [], 0
    for stretch, (y, u, _) in enumerate(records.normalised):
        t = np.arange(first, len(y))
        t = t[t * 0.6180339887498949 % 1 < _ROWS / records.samples]
        if len(t) <= structure.filters + 1:
            continue
        sums = [np.cumsum(u[:, j])[t - 1 - structure.delay[j]] for j in range(m)]
        columns = np.column_stack([bank.regressors(structure, stretch, t), t, *sums, y[t]])
        start = np.column_stack([free_responses(structure, len(y))[t - first], np.ones(len(t))])
        parts.append(columns - start @ np.linalg.lstsq(start, columns)[0])
        spare += len(t) - start.shape[1]
    errors = np.full((3, p), np.inf)
    for i, left_out in enumerate((m + 1, m, 0)):
        if parts and spare > (count := parts[0].shape[1] - p - left_out):
            rows = np.vstack(parts)
            known, targets = rows[:, :count], rows[:, -p:]
            residuals = targets - known @ np.linalg.lstsq(known, targets)[0]
            errors[i] = np.sqrt(np.sum(residuals**2, axis=0) / (spare - count))
    return np.maximum(errors, 1e-7)
