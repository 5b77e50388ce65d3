"""The error tube of TZ-DDPC, k0 and ZPC, in polynomial size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope

Terms = list[tuple[Array, Array]]
"""The sum of weights |signal[k]| over (weights, signal) pairs, for each step k.

A signal has shape (steps, rows, width). With width 1 it holds numbers; otherwise it holds linear
maps of an optimisation problem's variables. So one formula serves for both.
"""


def evaluate(terms: Terms) -> Array:
    """Return the value, (steps, p), of terms that hold numbers."""
    return np.sum([np.abs(signal[..., 0]) @ weights.T for weights, signal in terms], axis=0)


@dataclass(frozen=True, eq=False)
class Tube:
    """The sets x̄_k + Z_{e,k} that hold the state under u = ū_k + K (x − x̄_k).

    At each step, the noise and the *injection* b_k add generators G_w and L diag(b_k), which the
    closed loop then carries along. With `k0`, injections older than k0 steps are replaced by a
    bound that does not depend on the plan. That needs `states` and `inputs`, which hold the
    limits, and `drift`, the constant part of what moves the error's centre.
    """

    model: ModelSet
    loop: ClosedLoop
    states: Zonotope | None = None
    inputs: Zonotope | None = None
    k0: int | None = None
    drift: Array | None = None

    def free_centers(self, error: Array, one: Array, horizon: int) -> Array:
        """Return the part of c_0, …, c_N that does not depend on the plan, as a signal."""
        powers = self.loop.powers(horizon + 1)
        centers = powers @ error
        if self.drift is not None:
            centers[1:] += (powers[:-1] @ self.drift).cumsum(axis=0)[:, :, None] * one
        return centers

    def old_injections(self, start: Array, error: Array, horizon: int) -> Array:
        """Return the numbers, (N, p), that replace old injections under k0."""
        one = np.ones(1)
        centers = self.free_centers(error[:, None], one, horizon)[:-1]
        return evaluate(self.injection_bound(start[:, None], centers, one))

    def injection(self, nominal: Array, centers: Array, one: Array) -> Terms:
        """Return b_k = R |Q z_k + q0| + R_K |Q_K c_k|, for z = [x̄; ū] and error centres c."""
        model = self.model
        loop = self.loop
        return [(model.R, model.Q @ nominal + model.q0[:, None] * one), (loop.R, loop.Q @ centers)]

    def injection_bound(self, start: Array, centers: Array, one: Array) -> Terms:
        """Return a bound on b_k over all plans that keep the constraints.

        The tube's own centre z_k + [I; K] c_k lies in Z_x × Z_u, although z_k need not.
        At k = 0 the state is known, and may lie outside Z_x; `start` is x̄_0.
        """
        model = self.model
        loop = self.loop
        n = self.model.n
        assert self.states is not None and self.inputs is not None
        limits = self.states.product(self.inputs)
        at_center = np.abs(model.Q @ limits.center + model.q0)
        largest = at_center + np.abs(model.Q @ limits.generators).sum(axis=1)
        constant = np.tile(model.R @ largest, (len(centers), 1))
        constant[0] = model.R @ np.abs(model.Q[:, n:] @ self.inputs.generators).sum(axis=1)
        shift = model.Q @ np.vstack([np.eye(n), loop.K]) @ centers
        middle_input = self.inputs.center[:, None] * one - loop.K @ centers[0]
        shift[0] = model.Q @ np.vstack([start, middle_input]) + model.q0[:, None] * one
        ones = (np.eye(len(model.R)), constant[:, :, None] * one)
        return [ones, (model.R, shift), (loop.R, loop.Q @ centers)]

    def radii(self, H: Array, horizon: int) -> tuple[Array, Array, Array | None]:
        """Return the radius along the rows of H, at steps 0..N, as noise + recent b + old b̄.

        The three have shapes (N + 1, h), and twice (N + 1, h, N p): block Toeplitz and constant.
        Without k0, nothing is old.
        """
        L = self.model.L
        X = np.concatenate([L, self.model.noise.generators], axis=1)
        response = np.zeros((horizon + 1, len(H), X.shape[1]))
        response[1:] = self.loop.response(H, X, horizon)
        noise = response[:, :, L.shape[1] :].sum(axis=2).cumsum(axis=0)
        age = np.maximum(np.arange(horizon + 1)[:, None] - np.arange(horizon), 0)
        blocks = response[:, :, : L.shape[1]]

        def toeplitz(ages: Array) -> Array:
            return blocks[ages].transpose(0, 2, 1, 3).reshape(horizon + 1, len(H), -1)

        if self.k0 is None:
            return noise, toeplitz(age), None
        return noise, toeplitz(age * (age <= self.k0)), toeplitz(age * (age > self.k0))

    def centers(self, x: Array, states: Array, inputs: Array) -> Array:
        """Return the centres x̄_k + c_k of the sets, from the measured state x on."""
        model = self.model
        path = [x]
        for nominal_state, nominal_input in zip(states, inputs, strict=False):
            u = nominal_input + self.loop.K @ (path[-1] - nominal_state)
            path.append(model.center @ np.append(path[-1], u) + model.offset + model.noise.center)
        return np.array(path)

    def sets(
        self, x: Array, states: Array, inputs: Array, bound: Array | None
    ) -> tuple[Zonotope, ...]:
        """Return the N + 1 sets round the nominal `states` and `inputs`, from x on.

        `bound` is from `old_injections`, or None for the full tube.
        """
        N = len(inputs)
        L = self.model.L
        G = self.model.noise.generators
        centers = self.centers(x, states, inputs)
        nominal = np.hstack([states[:N], inputs])[:, :, None]
        b = evaluate(self.injection(nominal, (centers - states)[:N, :, None], np.ones(1)))
        powers = self.loop.powers(N)
        D = self.loop.spread(np.hstack([L, G]), powers)
        from_L = D[:, :, : L.shape[1]]
        from_noise = D[:, :, L.shape[1] :].sum(axis=2)

        def widths(injected: Array) -> Array:
            d = injected.copy()
            for i in range(N - 1):
                d[i + 1 :] += from_L[: N - 1 - i] @ injected[i] + from_noise[: N - 1 - i]
            return d

        sets = [Zonotope(x, np.zeros((len(x), 0)))]
        d = widths(b)
        for k in range(1, N + 1):
            if bound is not None and self.k0 is not None and k > self.k0:
                old = k - self.k0
                d = widths(np.vstack([np.maximum(b, bound)[:old], b[old:]]))
            blocks = [*(powers[:k] @ G), *(powers[:k] @ L * d[k - 1 :: -1, None, :])]
            sets.append(Zonotope(centers[k], np.hstack(blocks)))
        return tuple(sets)
