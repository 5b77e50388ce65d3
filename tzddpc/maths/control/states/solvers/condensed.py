"""The problem in the decisions alone, along the principal axes of its cost."""

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.program import Program

_CURVED = 10.0  # the least that the largest curvature is scaled to
_FLAT = 1e-3  # a curvature below this counts as none


class Condensed:
    """Minimise ½ pᵀ hessian p + (gradient θ)·p + linear·|S [p; θ]|, for decisions v = axes p,
    subject to H [p; θ] + weights |S [p; θ]| ≤ room on the `rows` that a decision enters.

    With a diagonal Hessian, DAQP skips its own factorisation and triangular solves, which are most
    of its set-up. But it then copes worse with a cost that is nearly flat along some axis, so for
    such a cost the axes are the identity.
    """

    def __init__(self, program: Program) -> None:
        self.free = free = program.signals.free
        lift = program.signals.lift.copy()
        root = program.C @ lift[:, :free]
        hessian = 2 * root.T @ root

        # The program scales its cost with the states as variables. Without them it can be far
        # flatter, and DAQP's proximal iterations for the absolute values would stop too soon.
        largest = max(hessian.max(), program.linear.max(initial=0.0)) or 1.0
        scale = max(1.0, _CURVED / largest)
        values, axes = np.linalg.eigh(scale * hessian)
        is_curved = values[0] > _FLAT * max(1.0, min(values[-1] / _CURVED, _CURVED))
        self.hessian: Array = np.diag(values) if is_curved else scale * hessian
        self.axes: Array = axes if is_curved else np.eye(free)

        lift[:, :free] = lift[:, :free] @ self.axes
        self.rows: Array = np.flatnonzero(program.movable)
        self.H = program.H[self.rows] @ lift
        self.S = program.S @ lift
        self.weights = program.weights(self.rows)
        self.linear = scale * program.linear
        C = program.C @ lift
        self.gradient = 2 * scale * C[:, :free].T @ C[:, free:]
