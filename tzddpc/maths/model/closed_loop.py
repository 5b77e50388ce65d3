"""How a set of models spreads an error under feedback: the recursion behind every tube.

A set of closed loops {F + L Δ Q : |Δ| ≤ R} maps a zonotope ⟨c, G⟩ into ⟨F c, [F G, L diag(d)]⟩
with d = R (|Q c| + |Q G| 1). Everything here follows from that product; see docs/method.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.maths.arrays import Array, as_array, spectral_radius
from tzddpc.maths.model.model_set import ModelSet, check_model

_MAX_POWERS = 2**15
_MAX_ENTRIES = 2**22
_OUTWARDS = 1 + 1e-9  # covers rounding in sums of non-negative terms


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """The set {F + L Δ Q : |Δ| ≤ R} of the matrices A + B K: the paper's M_{D,K}."""

    K: Array
    F: Array
    L: Array
    R: Array
    Q: Array

    @classmethod
    def of(cls, model: ModelSet, K: ArrayLike) -> ClosedLoop:
        """Close the loop u = K e round every model of the set."""
        check_model(model)
        K = as_array(K, "K", model.m, model.n)
        lift = np.concatenate([np.eye(model.n), K, np.zeros((model.q, model.n))])
        F = model.center @ lift
        if (source := model.source) is not None:
            R = np.abs(source.L) @ (source.R @ np.abs(source.Q @ lift))
            return cls(K, F, model.L, R, np.eye(model.n))
        Q = model.Q @ lift
        used = Q.any(axis=1)
        return cls(K, F, model.L, model.R[:, used], Q[used])

    def powers(self, steps: int) -> Array:
        """Return F^j for j < steps."""
        return self._extend(self._first_powers, steps)

    @cached_property
    def _first_powers(self) -> Array:
        """F^j for j < 16, which is all that a short horizon asks for, several times."""
        stack = self._extend(np.eye(len(self.F))[None], 16)
        stack.flags.writeable = False
        return stack

    def _extend(self, stack: Array, steps: int) -> Array:
        while len(stack) < steps:
            stack = np.concatenate([stack, stack[: steps - len(stack)] @ (stack[-1] @ self.F)])
        return stack[:steps]

    def spread(self, X: Array, powers: Array) -> Array:
        """Return D, (steps, p, s). A generator X[:, i] begets L diag(D[j, :, i]) at age j."""
        p = self.L.shape[1]
        direct = self.R @ np.abs(self.Q @ powers @ np.concatenate([self.L, X], axis=1))
        kernel = _reversed_row(direct[:, :, :p])
        D = direct[:, :, p:].copy()
        flat = D.reshape(len(D) * p, X.shape[1])
        for j in range(1, len(D)):
            D[j] += kernel[:, (len(D) - j) * p :] @ flat[: j * p]
        return D

    def response(self, H: Array, X: Array, steps: int) -> Array:
        """Return, as (steps, h, s), the radius along each row of H that each column of X has
        at each age, with all the generators that it has begotten."""
        p = self.L.shape[1]
        powers = self.powers(steps)
        flat = self.spread(X, powers).reshape(steps * p, X.shape[1])
        ahead = H @ powers
        kernel = _reversed_row(np.abs(ahead @ self.L))
        radius = np.abs(ahead @ X)
        for j in range(1, steps):
            radius[j] += kernel[:, (steps - j) * p :] @ flat[: j * p]
        return radius

    @cached_property
    def certificate(self) -> float:
        """An upper bound on ρ(R Σ_j |Q F^j L|); infinite unless F is provably stable.

        Below 1, the tube stays bounded and every closed loop in the set is stable.
        """
        return np.inf if self._settling is None else float(spectral_radius(self._feedback))

    def limits(self, H: Array, X: Array) -> tuple[Array, Array]:
        """Return upper bounds on the sum and on the peak of `response` over all ages.

        The certificate must be below 1.
        """
        p = self.L.shape[1]
        own = np.stack(self._series(H, np.hstack([self.L, X])))
        begotten = self.R @ np.stack(self._series(self.Q, X))
        gain = own[0, :, :p] @ np.abs(np.linalg.inv(np.eye(p) - self._feedback))
        total, peak = (own[:, :, p:] + gain @ begotten) * _OUTWARDS
        return total, peak

    @cached_property
    def _feedback(self) -> Array:
        return self.R @ self._series(self.Q, self.L)[0]

    @cached_property
    def _settling(self) -> tuple[Array, Array] | None:
        """Return F^j for j < J, and Σ_{i≥1} |F^J|^i, which bounds all later powers."""
        n = len(self.F)
        radius = spectral_radius(self.F)
        if radius >= 1:
            return None
        cap = min(_MAX_POWERS, _MAX_ENTRIES // n**2)
        steps = int(min(cap, 4 * n + np.log(1e-12) / np.log(max(radius, 1e-3))))
        while True:
            powers = self.powers(steps)
            last = np.abs(powers[-1] @ self.F)
            left = spectral_radius(last)
            if left < 1e-9 or steps == cap:
                break
            steps = min(cap, 2 * steps)
        return (powers, np.abs(np.linalg.solve(np.eye(n) - last, last))) if left < 0.99 else None

    def _series(self, H: Array, X: Array) -> tuple[Array, Array]:
        """Return upper bounds on the sum and the peak of |H F^j X| over all j ≥ 0."""
        assert self._settling is not None
        powers, later = self._settling
        both = np.hstack([X, np.eye(len(X))])
        total, peak = np.zeros((2, len(H), both.shape[1]))
        chunk = max(1, _MAX_ENTRIES // max(total.size, 1))
        for start in range(0, len(powers), chunk):
            terms = np.abs(H @ (powers[start : start + chunk] @ both))
            total = total + terms.sum(axis=0)
            peak = np.maximum(peak, terms.max(axis=0))
        s = X.shape[1]
        beyond = later @ np.abs(X)
        total = total[:, :s] + total[:, s:] @ beyond
        return total * _OUTWARDS, np.maximum(peak[:, :s], peak[:, s:] @ beyond) * _OUTWARDS


def _reversed_row(blocks: Array) -> Array:
    """Return [blocks[-1], …, blocks[0]] side by side."""
    count, rows, columns = blocks.shape
    return blocks[::-1].transpose(1, 0, 2).reshape(rows, count * columns)
