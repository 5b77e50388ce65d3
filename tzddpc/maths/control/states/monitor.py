"""Watches whether the plant does what the model set says it can."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from tzddpc.maths.arrays import Array
from tzddpc.maths.model.membership import Membership
from tzddpc.maths.tube.system import System
from tzddpc.maths.tube.tube import Tube, evaluate


class Monitor:
    """Tests a measured state against the set, `tube[1]`, that the step before predicted.

    The test is folded into two matrix products on [x̄; ū; e; 1; x⁺], as it runs on every step.
    The memory is the controller's own, so only the plant's n states are tested.

    `center` and the signals of `terms` are linear maps of that vector. `sizes` is the least size
    that the rounding of a prediction is reckoned from.
    """

    def __init__(self, tube: Tube, system: System) -> None:
        model, n, size = tube.model, system.given.n, system.size
        self.membership = membership = (
            model.membership if n == size else Membership(model.noise.generators[:n], model.L[:n])
        )
        seen = np.eye(2 * size + model.m + 1 + n)
        nominal, error = seen[: size + model.m], seen[size + model.m : -n - 1]
        one, measured = seen[-n - 1 : -n], seen[-n:]
        drift = (model.offset + model.noise.center)[:, None] * one
        self.center = (model.center @ nominal + tube.loop.F @ error + drift)[:n]
        self.terms = tube.injection(nominal[None], error[None], one[0])
        gaps = membership.normals @ (measured - self.center)
        self._signed = np.concatenate([*(signal[0] for _, signal in self.terms), gaps, one])
        growth = membership.growth @ np.concatenate([w for w, _ in self.terms], axis=1)
        # A few facets are quickest in one product; many would make that product quadratic.
        self._spare: Any = np.concatenate([growth, -np.eye(len(gaps)), membership.base[:, None]], 1)
        if len(gaps) > 100:
            self._spare = sparse.csr_array(self._spare)
        # The input is computed in the units of the limits, so its rounding error is of their size.
        self.sizes = np.abs(model.center[:n]) @ (np.abs(system.origin) + system.unit)

    def residual(self, nominal: Array, nominal_input: Array, error: Array, x: Array) -> Array:
        """Return what the central model leaves unexplained of x."""
        return x - self.center.dot(np.concatenate((nominal, nominal_input, error, _ONE, x)))

    def expected(self, nominal: Array, nominal_input: Array, error: Array, x: Array) -> bool:
        """Say whether x can follow the step that had this nominal state, input and error."""
        seen = np.concatenate((nominal, nominal_input, error, _ONE, x))
        spare = self._spare.dot(np.abs(self._signed.dot(seen))).tolist()
        if not math.isfinite(sum(spare)):
            return False
        if min(spare) >= 0 and self.membership.exact:
            return True
        d = evaluate([(weights, signal @ seen[:, None]) for weights, signal in self.terms])
        center, terms = self.center @ seen, self.sizes + np.abs(self.center) @ np.abs(seen)
        return bool(self.membership.holds_rows(x[None], center[None], d, terms[None])[0])


_ONE = np.ones(1)
