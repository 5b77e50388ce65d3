"""Known plants, for simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, set_fields


@dataclass(frozen=True, eq=False, init=False)
class Plant:
    """The system x⁺ = A x + B u + offset + w.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
    offset : (n,) array, optional

    Examples
    --------
    >>> Plant.from_continuous([[0, 1], [0, 0]], [[0], [1]], step=1.0).B
    array([[0.5],
           [1. ]])
    """

    A: Array
    B: Array
    offset: Array

    def __init__(self, A: ArrayLike, B: ArrayLike, offset: ArrayLike | None = None) -> None:
        n = len(as_array(A, "A", None, None))
        set_fields(
            self,
            A=as_array(A, "A", n, n),
            B=as_array(B, "B", n, None),
            offset=as_array(np.zeros(n) if offset is None else offset, "offset", n),
        )

    @classmethod
    def from_continuous(
        cls, A: ArrayLike, B: ArrayLike, step: float, offset: ArrayLike | None = None
    ) -> Plant:
        """Sample ẋ = A x + B u + offset with a zero-order hold of `step` seconds."""
        from scipy.linalg import expm

        if not 0 < step < np.inf:
            raise InputError(f"step must be a positive number of seconds, but is {step}")
        rates = cls(A, B, offset)
        n, m = rates.B.shape
        block = np.zeros((n + m + 1, n + m + 1))
        block[:n] = np.column_stack([rates.A, rates.B, rates.offset])
        held = expm(block * step)[:n]
        return cls(held[:, :n], held[:, n:-1], held[:, -1])

    @classmethod
    def from_transfer_function(
        cls, numerator: ArrayLike, denominator: ArrayLike, step: float | None = None
    ) -> Plant:
        """Realise a transfer function in controller canonical form.

        Coefficients are in falling powers of z; or of s if `step` is given, to sample with.
        The controller measures the state, so the numerator, which only forms the output, does
        not change the plant.
        """
        top = np.trim_zeros(as_array(numerator, "numerator", None), "f")
        bottom = np.trim_zeros(as_array(denominator, "denominator", None), "f")
        if len(bottom) < max(2, len(top)):
            raise InputError("the denominator's degree must be at least 1, and the numerator's")
        A = np.eye(len(bottom) - 1, k=-1)
        A[0] = -bottom[1:] / bottom[0]
        B = np.eye(len(A), 1)
        return cls(A, B) if step is None else cls.from_continuous(A, B, step)

    @classmethod
    def from_system(cls, system: Any, step: float | None = None) -> Plant:
        """Convert a python-control or SciPy system; one in continuous time needs `step`."""
        if isinstance(system, Plant):
            return system
        if hasattr(system, "to_ss"):
            system = system.to_ss()
        if not all(hasattr(system, name) for name in ("A", "B", "dt")):
            raise InputError(
                f"a plant must be a Plant, or a python-control or SciPy linear system, but is a "
                f"{type(system).__name__}"
            )
        if not system.dt:
            if step is None:
                raise InputError(
                    "the system is in continuous time: sample it with "
                    "Plant.from_system(system, step)"
                )
            return cls.from_continuous(system.A, system.B, step)
        if step is not None and system.dt is not True and not np.isclose(system.dt, step, atol=0):
            raise InputError(f"the system is sampled every {system.dt} s, not {step}: omit step")
        return cls(system.A, system.B)

    def advance(self, x: Array, u: Array) -> Array:
        """Return the next state, without noise."""
        return self.A @ x + self.B @ u + self.offset
