"""An identified model as one linear system, in which every state is known at every step."""

from __future__ import annotations

from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure


class Steady(NamedTuple):
    """Every steady [z; u] is `fixed` times [b; d; 1], plus `along` times m free coordinates."""

    fixed: Array
    along: Array


class Dynamics:
    """z⁺ = A z + B u + G ε⁺ + D (d⁺ − d), with the surprise |ε| ≤ W + R |Q z|.

    The state is z = [y; memory; ψ; last input; b; d; 1], and its attributes of those names are
    slices. The memory begins with the filters φ, and goes on with the inputs that wait out a dead
    time. b is the offset, and ψ = φ − φ̄ exists only if b follows the plant.

    Attributes
    ----------
    p, m, q, size : int
        The numbers of outputs, inputs and disturbances, and the length of z.
    moving : int
        How many entries of z come before b. No input moves the others.
    theta, offset : (p, len(φ)) and (p,) arrays
        The model is y = θ φ + b + ε, and `offset` is the b of its log.
    following : float
        λ, the share of each surprise that goes into b.
    source : array
        For each entry of the memory, the signal among [y; u; d] that it is a filter of.
    filters : array
        The next memory, from [y; memory; u; d].
    axes : array
        Q as a map of ψ, or of φ if b is fixed.
    """

    def __init__(self, signals: Signals, structure: Structure, weights: Coefficients) -> None:
        self.signals = signals
        self.structure = structure
        self.p, self.m, self.q = p, m, q = signals.sizes
        self.following = following = structure.following
        self.inputs_only = not structure.output_terms
        self.theta = weights.center[:, :-1]
        self.offset = weights.center[:, -1]
        memory = Memory.of(structure, signals)
        self.source = memory.source

        count = self.theta.shape[1]
        ends = np.cumsum([0, p, len(memory), count if structure.drift else 0, m, p, q]).tolist()
        self.y, self.memory, self.psi, self.last, self.b, self.d = starmap(slice, pairwise(ends))
        self.phi = slice(p, p + count)
        self.moving = self.b.start
        self.size = self.d.stop + 1

        # Each of these is a map of [z; u], and `ahead` is the next z without a surprise.
        z, u = np.split(np.eye(self.size + m), [self.size])
        self.filters = memory.rows * np.insert(signals.scale, [p] * len(memory), 1.0)
        ahead = z.copy()
        ahead[self.memory] = self.filters @ np.vstack([z[self.y], z[self.memory], u, z[self.d]])
        ahead[self.y] = self.theta @ ahead[self.phi] + z[self.b]
        ahead[self.last] = u
        if structure.drift:
            ahead[self.psi] = ahead[self.phi] - z[self.phi] + (1 - following) * z[self.psi]
        self.A = ahead[:, : self.size].copy()
        self.B = ahead[:, self.size :].copy()
        eye = np.eye(self.size)
        self.G = eye[:, self.y] + following * eye[:, self.b]
        self.D = eye[:, self.d]

        used = weights.radius.any(axis=0)
        self.axes = weights.axes[used, :-1]
        self.R = weights.radius[:, used]
        if structure.drift:
            Q = self.axes @ z[self.psi]
        else:
            Q = weights.axes[used] @ np.vstack([z[self.phi], z[-1]])
        self.Q = Q[:, : self.size].copy()
        # Signals far from zero lose digits when they are normalised.
        far = 1 + np.max(np.abs(signals.mean) / signals.scale)
        self.W = weights.noise + 8 * EPS * far * (1 + np.abs(weights.center).sum(axis=1))

    @property
    def least_delay(self) -> int:
        """The whole steps that pass before any input can act."""
        return int(min(self.structure.delay[: self.m]) // self.structure.every)

    def at_rest(self, y: Array, u: Array, d: Array) -> Array:
        """Return the state after these signals have held still, with y as the log predicts it."""
        z = np.zeros(self.size)
        z[self.memory] = np.concatenate([y, u, d])[self.source]
        z[self.last] = u
        z[self.b] = self.offset
        z[self.d] = d
        z[-1] = 1.0
        z[self.y] = self.theta @ z[self.phi] + self.offset
        return z

    def balance(self) -> Array:
        """Return E, with E [y; u; d] + b = 0 at every steady state."""
        signals = np.eye(self.p + self.m + self.q)
        phi = signals[self.source[: self.theta.shape[1]]]  # at rest, a filter equals its signal
        return self.theta @ phi - signals[: self.p]

    def input_at_rest(self) -> Array:
        """Return the map from [y; d; 1] to the steady u nearest to the log's mean."""
        on_y, on_u, on_d = self.signals.split(self.balance())
        return -np.linalg.pinv(on_u, 1e-3) @ np.column_stack([on_y, on_d, self.offset])

    def steady(self) -> Steady:
        """Return all the steady states."""
        p, m, q = self.p, self.m, self.q
        on_free, on_d = np.hsplit(self.balance(), [p + m])
        given = np.eye(p + q + 1)
        b, d = given[:p], given[p:-1]
        # The steady [y; u; d] of least norm, and the directions in which it stays steady.
        least = np.vstack([-np.linalg.pinv(on_free) @ (b + on_d @ d), d])
        along = np.vstack([np.linalg.svd(on_free)[2][p:].T, np.zeros((q, m))])

        signals = np.eye(p + m + q)
        lift = np.zeros((self.size + m, p + m + q))  # from [y; u; d] to [z; u]
        lift[self.y] = signals[:p]
        lift[self.memory] = signals[self.source]
        lift[self.last] = lift[self.size :] = signals[p : p + m]
        fixed = lift @ least
        fixed[self.moving : self.size] = given
        return Steady(fixed, lift @ along)
