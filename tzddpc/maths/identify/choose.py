"""From the ranked structures to one model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.identify import bound
from tzddpc.maths.identify.candidates import UNBOUNDED, Candidate, Judge, bounded, sketched
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regressors import FilterBank
from tzddpc.maths.identify.structure import Memory, Structure
from tzddpc.progress import Progress

ROOMY = 0.8
"""The share below which a tube leaves room for a controller."""

_FINALISTS = (5, 3)  # with inputs only, and with outputs
_HOPELESS = 2.0  # a rough score that is so many times the best is not followed up


@dataclass(frozen=True, eq=False)
class Rules:
    """What the user has fixed of the noise bound, normalised, and of the gain."""

    noise: Array | None = None
    margin: float | None = None
    K: Array | None = None

    def candidate(
        self, records: Records, structure: Structure, ranking: bool = False
    ) -> Candidate | Array | None:
        """Return the set of models; or the smallest bound, if the given one is not above it.

        None means that the records do not determine the structure's unknowns.
        """
        fit = Fit.of(structure, FilterBank(records).rows(structure), len(records.signals.inputs))
        if fit is None:
            return None
        smallest = bound.smallest_bound(fit)
        if self.noise is not None:
            noise = self.noise
        else:
            noise = bound.estimate(fit, smallest) if self.margin is None else self.margin * smallest
        if (noise < smallest).any():
            return smallest
        if ranking and not structure.output_terms and self.K is None:
            return sketched(fit, records.signals, noise, smallest)
        return bounded(fit, records.signals, noise, smallest, self.K)


def finalists(judge: Judge, families: Sequence[Sequence[Structure]]) -> Iterator[Structure]:
    """Yield the best few of each family that differ in their numbers of terms."""
    best = min(judge.scores().values(), default=np.inf)
    for ranked, count in zip(families, _FINALISTS, strict=True):
        kinds: dict[tuple[int, int, int], Structure] = {}
        for each in ranked:
            kinds.setdefault((each.input_terms, each.output_terms, len(each.modes)), each)
        for each in list(kinds.values())[:count]:
            if judge(each) <= _HOPELESS * best or best >= UNBOUNDED:
                yield each


def shortlist(
    records: Records, structures: Sequence[Structure], rules: Rules, progress: Progress
) -> tuple[list[Candidate], list[Array]]:
    """Return the candidates, and the smallest bounds of those that refute the rules."""
    found = []
    for place, structure in enumerate(structures, 1):
        progress(f"Bounding the models of structure {place} of {len(structures)}")
        found.append(rules.candidate(records, structure, ranking=True))
    candidates = [each for each in found if isinstance(each, Candidate)]
    refuted = [each for each in found if isinstance(each, np.ndarray)]
    return candidates, refuted


def preference(candidate: Candidate) -> tuple[float, float]:
    """Order candidates by their score, after those that leave no room by their width."""
    return max(candidate.width, ROOMY), candidate.score


def as_model(candidate: Candidate, records: Records) -> OutputModel:
    """Return a candidate in the log's own units. Without a share, its tube is left at zero."""
    structure, signals, share = candidate.fit.structure, records.signals, candidate.share
    p, m, _ = signals.sizes
    K = np.zeros((m, p + len(Memory.of(structure, signals))))
    if share is not None and share.K is not None:
        K = share.K
    widths = np.zeros(p + m)
    if share is not None:
        widths[: len(share.at_mean)] = share.at_mean * signals.scale[: len(share.at_mean)]
    # Fitting the start takes less time than letting it fade, and a short log has little to spare.
    least = max(structure.delay) + structure.every * (
        structure.filters + structure.output_terms + 1
    )
    warm_up = max(min(structure.span, records.longest // 2), least)
    return OutputModel(signals, structure, candidate.models, K, widths[:p], widths[p:], warm_up)
