"""An identified model as one linear system, in which every state is known at every step."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from tzddpc.maths.arrays import EPS, Array
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure


class Dynamics:
    """z⁺ = A z + B u + G ε⁺ + D (d⁺ − d), with the surprise |ε| ≤ W + R |Q z|.

    The state is z = [y; memory; ψ; last input; b; d; 1], and its attributes of those names are
    slices. b is the offset, and ψ = φ − φ̄ exists only if b follows the plant. No input moves the
    entries from b on: those before are the `moving` ones.
    """

    def __init__(self, signals: Signals, structure: Structure, weights: Coefficients) -> None:
        self.signals, self.structure = signals, structure
        self.p, self.m, self.q = p, m, q = signals.sizes
        self.following = following = structure.following
        self.inputs_only = not structure.output_terms
        memory, self.theta = Memory.of(structure, signals), weights.center[:, :-1]
        count, self.offset = self.theta.shape[1], weights.center[:, -1]
        ends = np.cumsum([0, p, len(memory), count * structure.drift, m, p, q, 1]).tolist()
        self.y, self.memory, self.psi, self.last, self.b, self.d, _ = (
            slice(*each) for each in pairwise(ends)
        )
        self.moving, self.size, self.source = self.b.start, ends[-1], memory.source
        z, u = np.split(np.eye(self.size + m), [self.size])

        on_signals = np.insert(signals.scale, [p] * len(memory), 1.0)
        rows = np.vstack([z[self.y], z[self.memory], u, z[self.d]])
        self.filters = memory.rows * on_signals
        ahead, phi = z.copy(), z[self.memory][:count]
        ahead[self.memory] = self.filters @ rows
        ahead[self.y] = self.theta @ ahead[self.memory][:count] + z[self.b]
        ahead[self.last] = u
        used = weights.radius.any(axis=0)
        self.axes, self.R = weights.axes[used, :-1], weights.radius[:, used]
        if structure.drift:
            ahead[self.psi] = ahead[self.memory][:count] - phi + (1 - following) * z[self.psi]
            Q = self.axes @ z[self.psi]
        else:
            Q = weights.axes[used] @ np.vstack([phi, z[-1]])
        self.A, self.B = (each.copy() for each in np.hsplit(ahead, [self.size]))
        self.Q, eye = Q[:, : self.size].copy(), np.eye(self.size)
        self.G, self.D = eye[:, self.y] + following * eye[:, self.b], eye[:, self.d]
        # Signals far from zero lose digits when they are normalised.
        far = 1 + np.max(np.abs(signals.mean) / signals.scale)
        self.W = weights.noise + 8 * EPS * far * (1 + np.abs(weights.center).sum(axis=1))

    def at_rest(self, y: Array, u: Array, d: Array) -> Array:
        """Return the state after these signals have held still, with y as the log predicts it."""
        z = np.zeros(self.size)
        z[self.memory] = np.concatenate([y, u, d])[self.source]
        z[self.last], z[self.b], z[self.d], z[-1] = u, self.offset, d, 1.0
        z[self.y] = self.theta @ z[self.memory][: self.theta.shape[1]] + self.offset
        return z

    def balance(self) -> Array:
        """Return E, with E [y; u; d] + b = 0 at every steady state."""
        signals = self.p + self.m + self.q
        return self.theta @ np.eye(signals)[self.source[: self.theta.shape[1]]] - np.eye(
            self.p, signals
        )

    def input_at_rest(self) -> Array:
        """Return the map from [y; d; 1] to the steady u nearest to the log's mean."""
        on_y, on_u, on_d = self.signals.split(self.balance())
        return -np.linalg.pinv(on_u, 1e-3) @ np.column_stack([on_y, on_d, self.offset])

    def steady(self) -> tuple[Array, Array]:
        """Return the steady [z; u] as maps: of [b; d; 1], and of m free coordinates."""
        p, m, q = self.p, self.m, self.q
        balance, free, given = self.balance(), p + m, np.eye(p + q + 1)
        right = given[:p] + balance[:, free:] @ given[p:-1]
        signals = np.vstack([-np.linalg.pinv(balance[:, :free]) @ right, given[p:-1]])
        along = np.vstack([np.linalg.svd(balance[:, :free])[2][p:].T, np.zeros((q, m))])
        lift, each = np.zeros((self.size + m, free + q)), np.eye(free + q)
        lift[self.y], lift[self.memory] = each[:p], each[self.source]
        lift[self.last] = lift[self.size :] = each[p:free]
        fixed = lift @ signals
        fixed[self.moving : self.size] = given
        return fixed, lift @ along
