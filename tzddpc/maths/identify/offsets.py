"""Whether a log is fitted with one offset, or with one that drifts."""

import math

import numpy as np

from tzddpc.maths.identify.regression import Solution
from tzddpc.maths.identify.score import beats, score
from tzddpc.maths.identify.search import Search
from tzddpc.maths.identify.structure import FOLLOWING

PRICE = 1.02
"""On the error, of an offset that drifts or a free start: a tie goes to the plain fit."""


def with_best_offset(
    search: Search, every: int = 1, *, outputs: bool = False
) -> tuple[Search, Solution]:
    """Search, and if the offset was fixed and one that drifts predicts better, search again."""
    found = search.best(every, outputs=outputs)
    if search.fixed.drift is False:
        return search, found
    drifting = with_drift(search, found)
    if search.regression.rate is not None:
        return drifting, found
    if drifting.regression.rate is None:
        return search, found
    whole = drifting.under(first=0)
    anew = whole.best(every, outputs=outputs)
    continued = whole.grown(whole.refined(found.basis))
    found = better(whole, anew, continued)
    return with_drift(whole, found), found


def better(search: Search, first: Solution, second: Solution) -> Solution:
    """Compare two bases on the samples that both can use. A tie goes to the first."""
    both = search.after_delays(max(first.basis, second.basis, key=lambda each: max(each.delay)))
    solve = both.regression.solve
    return second if beats(solve(second.basis), solve(first.basis)) else first


def with_drift(search: Search, found: Solution) -> Search:
    """Return the search whose offset predicts best. It follows at most λ of a reading's error."""
    search = search.after_delays(found.basis)
    records = search.regression.records
    quickest = FOLLOWING / records.update
    rates = quickest / 3.0 ** np.arange(math.log(quickest * records.longest, 3))
    own = [search.under(rate=rate) for rate in (0.0, *rates.tolist())]
    scores = [PRICE * score(each.regression.solve(found.basis)) for each in own]
    plain = search.under(rate=None)
    if min(scores) < score(plain.regression.solve(found.basis)):
        return own[np.argmin(scores)]
    return plain
