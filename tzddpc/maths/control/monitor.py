"""Watches whether the plant does what the model set says it can."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.model.membership import Membership
from tzddpc.maths.tube.tube import Tube, evaluate


class Monitor:
    """Tests a measured state against the set, `tube[1]`, that the step before predicted.

    The test is folded into two matrix products on [x̄; ū; e; 1; x⁺], as it runs on every step.
    """

    def __init__(self, tube: Tube) -> None:
        model, n = tube.model, tube.model.n
        self._membership = membership = Membership(model.noise.generators, model.L)
        size = n + model.m
        seen = np.eye(size + 2 * n + 1)
        nominal, error, one, measured = seen[:size], seen[size : size + n], seen[-n - 1], seen[-n:]
        drift = (model.offset + model.noise.center)[:, None] * one
        self._center = model.center @ nominal + tube.loop.F @ error + drift
        self._terms = tube.injection(nominal[None], error[None], one)
        gaps = membership.normals @ (measured - self._center)
        self._signed = np.concatenate([*(signal[0] for _, signal in self._terms), gaps])
        self._growth = membership.growth @ np.concatenate([w for w, _ in self._terms], axis=1)
        # The input is computed in the units of the limits, so its rounding error is of their size.
        extent = [np.abs(each.center) + each.radius for each in (tube.states, tube.inputs)]
        self._sizes = np.abs(model.center) @ np.concatenate(extent)
        self._split = self._growth.shape[1]

    def expected(self, nominal: Array, nominal_input: Array, error: Array, x: Array) -> bool:
        """Say whether x can follow the step that had this nominal state, input and error."""
        seen = np.concatenate((nominal, nominal_input, error, _ONE, x))
        sizes = np.abs(self._signed.dot(seen))
        excess = sizes[self._split :] - self._growth.dot(sizes[: self._split])
        if self._membership.exact and not np.count_nonzero(excess > self._membership.base):
            return True
        d = evaluate([(weights, signal @ seen[:, None]) for weights, signal in self._terms])
        center, terms = self._center @ seen, self._sizes + np.abs(self._center) @ np.abs(seen)
        return bool(self._membership.holds_rows(x[None], center[None], d, terms[None])[0])


_ONE = np.ones(1)
