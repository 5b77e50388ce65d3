"""Whether an inputs-only model can be trusted.

Such a model settles whatever the plant does, and it can fit the log of one that runs away. Under
feedback, it can also be wrong about a plant that settles. So it has to stand against two rivals:
an integrator, and a predictor with output terms, which feedback does not mislead.
"""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify.basis import time_constant
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import Solution
from tzddpc.maths.identify.response import central_response, filtered_response
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.maths.model.model_set import ModelSet

_AS_GOOD, _CHANCE = 1.05, 12.0  # a rival's error over the model's; and a χ² of one in 2,000
_SETTLED = 50  # time constants in a log, which no fit to an integrator comes near
_NEEDED = 3.0  # its error without the sums over that with them: they explain 90% of the rest
_GROWTH = 3.0  # powers of e over the longest stretch, which no error of a fit accounts for
_DISAGREEMENT = 0.3  # of two step responses: more than a controller's feedback makes up for


def may_integrate(search: Search, found: Solution) -> Array:
    """Say for each output whether sums of the inputs, with other filters, explain it as well as the
    model does, and cannot be done without."""
    regression, longest = search.regression, search.regression.records.longest
    if max(map(time_constant, found.basis.poles)) * _SETTLED < longest:
        return np.zeros(len(found.Y), dtype=bool)
    fixed = Settings(pole=1.0, input_terms=1, delay=search.fixed.delay)
    rival = regression.solve(Search(replace(regression, first=0), fixed).best().basis)
    needed = np.zeros(len(found.Y), dtype=bool)
    sums = rival.basis.order * np.arange(len(regression.records.signals.inputs))
    for each in rival, replace(regression, rate=0.0).solve(rival.basis):
        needed |= replace(each, X=np.delete(each.X, sums, axis=0)).errors > _NEEDED * each.errors
    excess = (rival.errors**2 - found.errors**2) * found.spare / found.long_run**2
    chance = _CHANCE + 6 * max(found.basis.order - rival.basis.order, 0)
    return needed & (rival.errors < _AS_GOOD * found.errors) & (excess < chance)


def runs_away(predictor: Solution, records: Records) -> bool:
    """Whether a model with output terms grows many times over within the log."""
    model = _central(predictor, records)
    growth = np.log(max(spectral_radius(model.center[:, : model.n]), 1e-9))
    return bool(growth * records.longest / predictor.basis.every > _GROWTH)


def agrees(predictor: Solution, found: Solution, records: Records, inputs: Array) -> bool:
    """Whether both answer a step in these inputs alike, over the inputs-only model's lags."""
    (p, m, _), scale = records.signals.sizes, records.signals.scale
    basis = found.basis._replace(every=predictor.basis.every)
    lags = min(sum(map(time_constant, basis.poles)), records.longest / 10)
    steps = int((max(basis.delay) + lags) / basis.every) + 4
    expected = central_response(_central(predictor, records), steps)[:, :p, :m]
    expected = (expected * scale[p : p + m] / scale[:p, None])[..., inputs]
    own = filtered_response(found.weights, basis.step_regressors(m, steps))[:-1, :, :m]
    return bool(
        np.linalg.norm(own[..., inputs] - expected) < _DISAGREEMENT * np.linalg.norm(expected)
    )


def _central(predictor: Solution, records: Records) -> ModelSet:
    center, signals = predictor.weights, records.signals
    models = Coefficients(center, np.eye(center.shape[1]), 0 * center, predictor.errors)
    return models.model_set(Memory.of(Structure.of(predictor.basis), signals), signals)
