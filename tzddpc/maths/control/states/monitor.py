"""Watches whether the plant does what the model set says it can."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.running import LastStep
from tzddpc.maths.model.membership import Membership
from tzddpc.maths.tube.system import System
from tzddpc.maths.tube.tube import Tube, evaluate

_ONE = np.ones(1)
_FEW_FACETS = 100  # are quickest in one dense product; many would make that product quadratic


class Monitor:
    """Tests a measured state against the set, `tube[1]`, that the step before predicted.

    The test is folded into two matrix products on [x̄; ū; e; 1; x⁺], as it runs on every step.
    The memory is the controller's own, so only the plant's n states are tested.

    `center` and the signals of `terms` are linear maps of that vector. `sizes` is the least size
    that the rounding of a prediction is reckoned from.
    """

    def __init__(self, tube: Tube, system: System) -> None:
        model = tube.model
        n = system.given.n
        size = system.size
        membership = (
            model.membership if n == size else Membership(model.noise.generators[:n], model.L[:n])
        )
        self.membership = membership

        # Each of these picks its part of the vector.
        seen = np.eye(2 * size + model.m + 1 + n)
        nominal = seen[: size + model.m]
        error = seen[size + model.m : -n - 1]
        one = seen[-n - 1 : -n]
        measured = seen[-n:]

        drift = (model.offset + model.noise.center)[:, None] * one
        self.center = (model.center @ nominal + tube.loop.F @ error + drift)[:n]
        self.terms = tube.injection(nominal[None], error[None], one[0])

        # Along each facet, the room to spare is base + growth |terms| − |gap from the centre|.
        gaps = membership.normals @ (measured - self.center)
        self._signed = np.concatenate([*(signal[0] for _, signal in self.terms), gaps, one])
        growth = membership.growth @ np.concatenate([weights for weights, _ in self.terms], axis=1)
        spare = np.concatenate([growth, -np.eye(len(gaps)), membership.base[:, None]], axis=1)
        self._spare: Any = sparse.csr_array(spare) if len(gaps) > _FEW_FACETS else spare

        # The input is computed in the units of the limits, so its rounding error is of their size.
        self.sizes = np.abs(model.center[:n]) @ (np.abs(system.origin) + system.unit)

    def residual(self, last: LastStep, x: Array) -> Array:
        """Return what the central model leaves unexplained of x."""
        return x - self.center.dot(np.concatenate((*last, _ONE, x)))

    def expected(self, last: LastStep, x: Array) -> bool:
        """Say whether x can follow the last step."""
        seen = np.concatenate((*last, _ONE, x))
        spare = self._spare.dot(np.abs(self._signed.dot(seen))).tolist()
        if not math.isfinite(sum(spare)):
            return False
        if min(spare) >= 0 and self.membership.exact:
            return True
        # The quick test leaves a doubt: the set has more facets, or x is out by rounding alone.
        injected = evaluate([(weights, signal @ seen[:, None]) for weights, signal in self.terms])
        center = self.center @ seen
        sizes = self.sizes + np.abs(self.center) @ np.abs(seen)
        return bool(self.membership.holds_rows(x[None], center[None], injected, sizes[None])[0])
