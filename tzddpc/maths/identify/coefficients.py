"""The uncertain part of a model, and the `ModelSet` that it makes with a memory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import EPS, Array, as_array, set_fields
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope

_WIDE = 1e3  # times half a signal's range


@dataclass(frozen=True, eq=False)
class _MemorySet(ModelSet):
    """A set on [y; memory]. Its Q has too few rows to tell the data's range, so it is told."""

    signals: Signals | None = None

    @cached_property
    def data_range(self) -> tuple[Array, Array]:
        """The mean and the spread of z in the data; the memory is about its mean already.

        The memory's spread is left wide, so that the limits set its unit. It is finite, since an
        input would otherwise be sized by its effect within one step, and a late input has none.
        """
        assert self.signals is not None
        p = len(self.signals.outputs)
        places = [p] * (self.n - p)
        mean = self.signals.mean
        spread = self.signals.scale / 2
        return np.insert(mean, places, 0.0), np.insert(spread, places, _WIDE)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The models y⁺ = (center + Δ axes) [φ; 1] + w, with |Δ| ≤ radius and |w| ≤ noise.

    Outputs are normalised here: about their mean, in units of half their range. The shapes are
    (p, r), (r, r), (p, r) and (p,), where r = len(φ) + 1.

    Where the offset follows the plant, the same figures bound changes. With θ = center[:, :-1] and
    Q = axes[:, :-1], and with bars b and φ̄ that start at center[:, -1] and at φ, each step has

        ψ = φ − φ̄,    ε = y − θ φ − b,    |ε| ≤ noise + radius |Q ψ|,
        b⁺ = b + λ ε,    φ̄⁺ = φ̄ + λ ψ.
    """

    center: Array
    axes: Array
    radius: Array
    noise: Array

    def __post_init__(self) -> None:
        center = as_array(self.center, "center", None, None)
        p, r = center.shape
        set_fields(
            self,
            center=center,
            axes=as_array(self.axes, "axes", r, r),
            radius=as_array(self.radius, "radius", p, r),
            noise=as_array(self.noise, "noise", p),
        )
        if (self.radius < 0).any() or (self.noise <= 0).any():
            raise InputError("a radius must not be negative, and a noise bound must be positive")

    def band(self, regressors: Array) -> tuple[Array, Array]:
        """Return the centres and half-widths, (T, p) each, of the outputs for rows of φ."""
        centers = regressors @ self.center[:, :-1].T + self.center[:, -1]
        coordinates = regressors @ self.axes[:, :-1].T + self.axes[:, -1]
        return centers, self.noise + np.abs(coordinates) @ self.radius.T

    def model_set(self, memory: Memory, signals: Signals, following: float = 0.0) -> ModelSet:
        """Return the set on the state [y; memory], with y in the log's own units.

        If the offset follows, the state goes on with the ψ and b that y was predicted with; b is
        about center[:, -1].
        """
        p, _, q = signals.sizes
        count = len(self.axes) - 1  # of the regressors φ, with which the memory begins
        end = p + len(memory)
        extra = count + p if following else 0
        mean = signals.mean[:p]
        scale = signals.scale[:p]

        # Each matrix is a linear map of [state; u; d; 1]. `known` gives the next state after y.
        known = np.column_stack([memory.rows, memory.offset])
        known = np.insert(known, [end] * extra, 0.0, axis=1)
        now = np.eye(known.shape[1])
        one = now[-1]
        uncertain = np.vstack([known[:count], one])
        predicted = self.center @ uncertain
        if following:
            y = (now[:p] - np.outer(mean, one)) / scale[:, None]
            phi = now[p : p + count]
            psi = now[end : end + count]
            b = now[end + count : end + extra]
            next_psi = known[:count] - phi + (1 - following) * psi
            next_b = b + following * (y - self.center @ np.vstack([phi, one]) - b)
            known = np.vstack([known, next_psi, next_b])
            uncertain = np.vstack([next_psi, one])
            predicted = predicted + next_b
        rows = np.vstack([scale[:, None] * predicted + np.outer(mean, one), known])
        Q = self.axes @ uncertain
        L = np.eye(len(rows), p) * scale

        # Signals far from zero lose digits on the way to the memory and back.
        far = 1 + np.max(np.abs(signals.mean) / signals.scale)
        lost = 8 * EPS * far * (1 + np.abs(self.center).sum(axis=1))
        return _MemorySet(
            center=rows[:, :-1],
            offset=rows[:, -1],
            L=L,
            R=self.radius,
            Q=Q[:, :-1],
            q0=Q[:, -1],
            noise=Zonotope(np.zeros(len(rows)), L * (self.noise + lost)),
            method="outputs",
            q=q,
            signals=signals,
        )
