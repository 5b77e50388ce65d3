"""The same filters with an offset that follows more slowly, for a controller to fall back on.

A quick offset catches a load soon, but it takes in more noise, which the inputs must then cancel.
Each λ has its own surprises, so each gets its own bounds from the log.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from tzddpc.errors import InputError
from tzddpc.maths.data.trajectory import Trajectory
from tzddpc.maths.identify.fitted import FittedModel
from tzddpc.maths.identify.held_out import on_validation
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import FOLLOWING

_RATES = (FOLLOWING, FOLLOWING / 2, FOLLOWING / 4, FOLLOWING / 8)
_RENEWALS = 4  # of the offset within a stretch: with fewer, its fitted start hides its errors


def rates(records: Records, every: int) -> list[float]:
    """Return each λ whose band the records can show, the largest first."""
    renewed = [each for each in _RATES[1:] if each * records.longest >= _RENEWALS * every]
    return [_RATES[0], *renewed]


def slower_models(
    fitted: FittedModel, fixed: Settings, validation: Sequence[Trajectory]
) -> Iterator[OutputModel]:
    """Yield the models with a smaller λ that hold the log and the validation, and have a gain.

    The last has a fixed offset, unless the log drifts. What the user has fixed is not changed.
    """
    structure = fitted.model.structure
    regression = fitted.regression
    if not structure.drift or fixed.following or fixed.K is not None:
        return
    smaller = [
        each for each in rates(regression.records, structure.every) if each < structure.following
    ]
    if fixed.drift is None and regression.rate is None:
        smaller.append(0.0)
    for following in smaller:
        with suppress(InputError):
            slower = FittedModel.of(regression, structure.with_following(following), fixed)
            if validation:
                checked, slower = on_validation(slower, validation, fixed)
                if fixed.noise is not None and checked.coverage < 1:
                    continue
            if slower.tubes is not None:
                yield replace(slower.model, spread=fitted.model.spread)
