"""The gain whose tube takes least of the limits. Nothing here is random."""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import Array, positive, spectral_radius
from tzddpc.maths.gain.lqr import lqr_family
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.units import natural_units
from tzddpc.maths.tube.system import System

_SLACK = 4.0  # a state's tube may be this many times its narrowest before that counts
_CALM = 12.0  # and, between two real bounds, this many times one step's noise
_AFFORDABLE = 0.25  # of the room that the best gain leaves: what a narrower tube may cost
_FEW_STEPS = 10
_FEEDFORWARDS = (1.0, 0.75, 0.5, 0.25, 0.0)
_EVALUATIONS = 300
_UNCERTIFIED = 1e12
_UNSTABLE = 1e15


class _Tried(NamedTuple):
    """A closed loop, with its settled tube's radius along each limit and then each state."""

    loop: ClosedLoop
    settled: Array | None


class _Standard(NamedTuple):
    """The share of the limits that a gain may take, and each state's narrowest tube within it."""

    level: float
    narrowest: Array


class GainSearch:
    """Compares gains on the whole state of a `System`, by their settled tube at its origin.

    A limit that is absent or very wide does not mean that its state may wander. So the tube is
    also held against the narrowest that the state gets from a gain that the limits can afford.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        model = system.model
        injected = model.L * (model.R @ np.abs(model.Q @ system.origin + model.q0))
        self._pushes = np.hstack([model.noise.generators, injected])
        self._widths = np.where(system.flat, np.inf, system.half_width)
        # The room of a limit with only one real bound is the range in use, or the way to it.
        at = system.normals @ system.origin
        way = np.abs([system.upper - at, at - system.lower]).min(axis=0)
        room = np.minimum(np.maximum(np.abs(system.normals) @ system.span, way), self._widths)
        self._rooms = np.where(system.flat, np.inf, room)
        n = system.given.n
        lower, upper = system.hull
        self._bounded = (upper / 2 - lower / 2 == system.span)[:n]

    def ranked(self) -> list[Array]:
        """Return LQR gains over a range of weights, best first.

        The best takes least of the limits: once settled if that fits, or else after a few steps.
        """
        return [tried.loop.K for tried in sorted(self._candidates, key=self._rank)]

    def smallest(self) -> Array:
        """Return the best LQR gain, improved entry by entry for as long as its tube shrinks."""
        system = self._system
        starts = [*self._candidates, self._try(system.gain(np.zeros(1)))]
        best = min(starts, key=self._badness).loop.K
        states, drives = natural_units(system.given)
        seen = np.append(states, drives[system.given.m :])
        free = system.free_inputs
        free = free / positive(np.linalg.norm(free / drives[: system.given.m, None], axis=0))
        axes = np.eye(len(seen), system.size) / seen[:, None]
        moves = [np.outer(column, axis) for column, axis in product(free.T, axes)]
        size = np.abs(best[:, : len(seen)] * seen / drives[: system.given.m, None]).max()
        return _descend(lambda K: self._badness(self._try(K)), best, moves, max(size, 0.1) / 4)

    def with_feedforward(self, K: Array) -> Array:
        """Return the gain on the whole state that goes best with the feedback K."""
        options = [self._try(each) for each in self._feedforwards(K)]
        best = self._standard(options)
        return min(options, key=lambda tried: self._rank(tried, best)).loop.K

    def fits(self, K: Array) -> bool:
        """Say whether the settled tube is narrower than every limit."""
        settled = self._try(K).settled
        return settled is not None and bool((settled[: len(self._widths)] < self._widths).all())

    @cached_property
    def _candidates(self) -> list[_Tried]:
        system = self._system
        model = self._system.given
        units = natural_units(model), (system.span[: model.n], system.span[system.u])
        gains = (K for x, u in units for K in lqr_family(model, x, u, system.free_inputs))
        return [self._try(whole) for K in gains for whole in self._feedforwards(K)]

    @cached_property
    def _best(self) -> _Standard:
        return self._standard(self._candidates)

    def _standard(self, options: list[_Tried]) -> _Standard:
        count = len(self._widths)
        n = self._system.given.n
        settled = np.array([each.settled for each in options if each.settled is not None])
        if not len(settled):
            return _Standard(1.0, np.full(n, np.inf))
        shares = (settled[:, :count] / self._rooms).max(axis=1)
        level = shares.min() + _AFFORDABLE * max(1 - shares.min(), 0.0)
        narrowest = settled[shares <= level, count:].min(axis=0)
        calm = self._bounded * _CALM / _SLACK * np.abs(self._pushes[:n]).sum(axis=1)
        return _Standard(level, np.where(narrowest > 0, np.maximum(narrowest, calm), np.inf))

    def _feedforwards(self, K: Array) -> list[Array]:
        """Return K with shares of the input that best cancels a pulse of d, by least squares."""
        system = self._system
        model = self._system.given
        free = self._system.free_inputs
        if not model.q:
            return [system.gain(K)]
        loop = ClosedLoop.of(model, K)
        if spectral_radius(loop.F) >= 1:
            return [system.gain(K)]
        _, B, E = model.split(model.center)
        paths = loop.powers(20 * model.n + 20) @ np.hstack([B @ free, E])
        paths = (paths / system.span[: model.n, None]).reshape(-1, paths.shape[2])
        of_u, of_d = np.hsplit(paths, [free.shape[1]])
        cancel = -free @ np.linalg.lstsq(of_u, of_d, rcond=1e-6)[0]
        return [system.gain(K, share * cancel) for share in _FEEDFORWARDS]

    def _try(self, K: Array) -> _Tried:
        system = self._system
        loop = ClosedLoop.of(system.model, K)
        if not loop.certificate < 1:
            return _Tried(loop, None)
        rows = np.vstack([system.on_error(K), np.eye(system.given.n, system.size)])
        return _Tried(loop, loop.limits(rows, self._pushes)[0].sum(axis=1))

    def _share(self, settled: Array, standard: _Standard, order: float) -> float:
        """Return the largest share of a limit. A state that wanders counts as a share that the
        limits cannot afford; one without both bounds counts in proportion."""
        real, wandering = np.split(
            settled / np.append(self._rooms, _SLACK * standard.narrowest), [len(self._widths)]
        )
        counted = np.where(self._bounded, np.clip(8 * wandering - 7, 0.0, wandering), wandering)
        return float(np.linalg.norm(np.append(real, standard.level * counted), order))

    def _rank(self, tried: _Tried, standard: _Standard | None = None) -> tuple[bool, float]:
        loop, settled = tried
        if settled is not None and (settled[: len(self._widths)] < self._widths).all():
            share = self._share(settled, standard or self._best, np.inf)
            return False, float(f"{share:.6g}")  # so that rounding breaks no tie
        early = loop.response(self._system.on_error(loop.K), self._pushes, _FEW_STEPS)
        return True, float((early.sum(axis=(0, 2)) / self._widths).max(initial=0.0))

    def _badness(self, tried: _Tried) -> float:
        """The smoothed share; or, far above any share, how far the gain is from a certificate."""
        loop, settled = tried
        if settled is not None:
            return min(self._share(settled, self._best, 16), _UNCERTIFIED)
        if np.isfinite(loop.certificate):
            return min(_UNCERTIFIED * loop.certificate, _UNSTABLE / 2)
        return _UNSTABLE * float(spectral_radius(loop.F))


def _descend(badness: Callable[[Array], float], K: Array, moves: list[Array], step: float) -> Array:
    """Compass search. A move counts only if it gains far more than rounding could."""
    best = badness(K)
    left = _EVALUATIONS
    for _ in range(7):
        moved = True
        while moved and left > 0:
            moved = False
            for move in moves[:_EVALUATIONS]:
                for trial in (K + step * move, K - step * move):
                    left -= 1
                    if (value := badness(trial)) < best * (1 - 1e-3):
                        K = trial
                        best = value
                        moved = True
                        break
        step /= 2
    return K
