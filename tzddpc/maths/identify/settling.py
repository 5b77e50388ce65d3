"""Whether an inputs-only model can be trusted.

Such a model settles whatever the plant does, and it can fit the log of one that runs away. Under
feedback, it can also be wrong about a plant that settles. So it must not lean on a pole that is
slower than the log can show, and it has to stand against a predictor with output terms, which
feedback does not mislead. A doubt costs little: the model then gets output terms.
"""

from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, spectral_radius
from tzddpc.maths.identify.basis import time_constant
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import ROWS, Regression, Solution
from tzddpc.maths.identify.response import central_response, filtered_response
from tzddpc.maths.identify.search import TIME_CONSTANTS, Search
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.maths.model.model_set import ModelSet

_GROWTH = 3.0  # powers of e over the longest stretch, which no error of a fit accounts for
_SHOWN = 3.0  # time constants in that stretch, after which a lag has been seen to end
_NEEDED = 3.0  # the error without a pole over that with it: it explains 90% of the rest
_EARLY = 0.2  # of the log: a lag that takes longer to go half-way has hardly been seen to end
_OFTEN = 8  # bends: inputs with fewer make two swings or so, which leave any gain open
_DISAGREEMENT = 0.3  # of two step responses: more than a controller's feedback makes up for


class Trust(NamedTuple):
    """Whether each output is shown to settle, and whether feedback has left the model unharmed."""

    settles: Array
    is_unbiased: bool = True


def trust(search: Search, found: Solution, under_feedback: Array) -> Trust:
    """Judge an inputs-only fit. Each test is made only if those before it leave a doubt."""
    records = search.regression.records
    every_output = np.ones(len(found.Y), dtype=bool)
    slowest = max(map(time_constant, found.basis.poles))
    is_suspect = under_feedback.any() or _SHOWN * slowest > records.longest
    leaves_white_noise = (
        search.regression.rate is None and (found.long_run < 2 * found.errors).all()
    )
    if leaves_white_noise and not is_suspect:
        return Trust(settles=every_output)

    rivals = predictors(records)
    least_growth = min((growth(each, records) for each in rivals), default=0.0)
    if least_growth > _GROWTH:
        return Trust(settles=~every_output)
    if (integrates := may_integrate(search, found)).any():
        return Trust(settles=~integrates)
    if is_suspect and least_growth > -TIME_CONSTANTS:
        return Trust(settles=~every_output)
    if not under_feedback.any():
        return Trust(settles=every_output)
    is_unbiased = any(agrees(each, found, records, under_feedback) for each in rivals)
    return Trust(settles=every_output, is_unbiased=is_unbiased)


def may_integrate(search: Search, found: Solution) -> Array:
    """Say for each output whether it cannot do without a lag as slow as the search allows."""
    quicker = search.unpinned(found.basis)
    modes = tuple(z for z in found.basis.modes if z.imag or z in quicker.modes)
    without = search.regression.solve(quicker._replace(modes=modes))
    return np.asarray(without.errors > _NEEDED * found.errors)


def is_extrapolated(model: OutputModel, records: Records) -> Array:
    """Say for each output whether its gain is a guess beyond what the log shows.

    It is if most of its largest gain comes too late for the log, and is open by more than its size
    although the inputs swing often. A fit to an integrator under a drifting load ends so.
    """
    p, m, _ = records.signals.sizes

    def largest(responses: Array) -> Array:
        """Each output's largest response to half an input's range."""
        return np.asarray((np.abs(responses[:, :m]) * records.signals.scale[p : p + m]).max(axis=1))

    steps = int((max(model.structure.delay) + _EARLY * records.longest) / model.every) + 1
    early = largest(np.abs(np.mean(model.step_response(steps), axis=0)).max(axis=0))
    assert model.gains is not None
    gain, radius = map(largest, model.gains)
    return np.asarray((2 * early < gain) & (gain < radius) & (records.bends > _OFTEN))


def predictors(records: Records) -> list[Solution]:
    """Return models with output terms, of a low and a high order, that step at every reading."""
    regression = Regression(records, most=ROWS)
    observer = records.longest / records.update / 10
    found = []
    for order in 2, 4:
        terms = Settings(input_terms=order + 1, output_terms=order)
        found.append(Search(regression, terms, observer).best(records.update))
    return [each for each in found if each.is_determined]


def growth(predictor: Solution, records: Records) -> float:
    """Return the powers of e by which its slowest mode grows over the longest stretch."""
    model = _central(predictor, records)
    steps = records.longest / predictor.basis.every
    return float(np.log(max(spectral_radius(model.center[:, : model.n]), 1e-9)) * steps)


def agrees(predictor: Solution, found: Solution, records: Records, inputs: Array) -> bool:
    """Whether both answer a step in these inputs alike, until the inputs-only one has settled."""
    p, m, _ = records.signals.sizes
    scale = records.signals.scale
    basis = found.basis._replace(every=predictor.basis.every)
    lags = min(3 * sum(map(time_constant, basis.poles)), records.longest / 10)
    steps = int((max(basis.delay) + lags) / basis.every) + 4
    own = filtered_response(found.weights, basis.step_regressors(m, steps))[:-1, :, :m]

    # The predictor's response, put back by its delays and normalised.
    prompt = central_response(_central(predictor, records), steps)[:, :p, :m]
    delays = np.rint(np.divide(predictor.basis.delay[:m], basis.every))
    since = np.maximum(np.subtract.outer(np.arange(steps + 1), delays), 0)
    expected = np.take_along_axis(prompt, since[:, None].astype(int), axis=0)
    expected = (expected * scale[p : p + m] / scale[:p, None])[..., inputs]

    difference = np.linalg.norm(own[..., inputs] - expected)
    return bool(difference < _DISAGREEMENT * np.linalg.norm(expected))


def _central(predictor: Solution, records: Records) -> ModelSet:
    """Return the predictor without its delays, which only shift its responses."""
    basis = predictor.basis._replace(delay=(0,) * len(predictor.basis.delay))
    center = predictor.weights
    signals = records.signals
    models = Coefficients(
        center, axes=np.eye(center.shape[1]), radius=0 * center, noise=predictor.errors
    )
    return models.model_set(Memory.of(Structure.of(basis), signals), signals)
