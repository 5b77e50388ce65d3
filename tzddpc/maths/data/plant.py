"""Known plants, for simulation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array, as_array, as_count, as_number, set_fields

MAX_DELAY = 2000


@dataclass(frozen=True, eq=False, init=False)
class Plant:
    """The system x⁺ = A x + B u + E d + offset + w, with the outputs y = C x + D u.

    Parameters
    ----------
    A : (n, n) array
    B : (n, m) array
    offset : (n,) array, optional
    E : (n, q) array, optional
        How measured disturbances d act.
    C, D : (p, n) and (p, m) arrays, optional
        By default the outputs are the state. They are measured before the next input is chosen,
        so D acts on the input before it. A controller of the state ignores both.

    Examples
    --------
    >>> Plant.from_continuous([[0, 1], [0, 0]], [[0], [1]], step=1.0).B
    array([[0.5],
           [1. ]])
    """

    A: Array
    B: Array
    offset: Array
    E: Array
    C: Array
    D: Array

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        offset: ArrayLike | None = None,
        E: ArrayLike | None = None,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
    ) -> None:
        n = len(as_array(A, "A", None, None))
        set_fields(
            self,
            A=as_array(A, "A", n, n),
            B=as_array(B, "B", n, None),
            offset=as_array(np.zeros(n) if offset is None else offset, "offset", n),
            E=as_array(np.empty((n, 0)) if E is None else E, "E", n, None),
            C=as_array(np.eye(n) if C is None else C, "C", None, n),
        )
        if 0 in (shape := (len(self.C), *self.B.shape)):
            raise InputError("a plant needs at least one state, one input and one output")
        set_fields(self, D=as_array(np.zeros(shape[::2]) if D is None else D, "D", *shape[::2]))

    @classmethod
    def from_columns(cls, columns: Array, m: int) -> Plant:
        """Return the plant [A B E offset] that has m inputs."""
        A, B, E = np.hsplit(columns[:, :-1], [len(columns), len(columns) + m])
        return cls(A, B, columns[:, -1], E)

    @property
    def columns(self) -> Array:
        """The matrix [A B E offset]."""
        return np.column_stack([self.A, self.B, self.E, self.offset])

    @classmethod
    def from_continuous(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        step: float,
        offset: ArrayLike | None = None,
        E: ArrayLike | None = None,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
    ) -> Plant:
        """Sample ẋ = A x + B u + E d + offset with a zero-order hold of `step` seconds."""
        from scipy.linalg import expm

        if not as_number(step, "step") > 0:
            raise InputError(f"step must be a positive number of seconds, but is {step}")
        rates = cls(A, B, offset, E)
        n, size = rates.columns.shape
        with np.errstate(all="ignore"):
            held = expm(np.vstack([rates.columns, np.zeros((size - n, size))]) * step)[:n]
        if not np.isfinite(held).all():
            raise InputError(f"the plant overflows within one step of {step} s: shorten the step")
        sampled = cls.from_columns(held, rates.B.shape[1])
        return cls(sampled.A, sampled.B, sampled.offset, sampled.E, C, D)

    @classmethod
    def from_transfer_function(
        cls, numerator: ArrayLike, denominator: ArrayLike, step: float | None = None
    ) -> Plant:
        """Realise a transfer function in controller canonical form.

        Coefficients are in falling powers of z; or of s if `step` is given, to sample with.
        The numerator forms the output.
        """
        top = np.trim_zeros(as_array(numerator, "numerator", None), "f")
        bottom = np.trim_zeros(as_array(denominator, "denominator", None), "f")
        if len(bottom) < max(2, len(top)):
            raise InputError("the denominator's degree must be at least 1, and the numerator's")
        A = np.eye(len(bottom) - 1, k=-1)
        A[0] = -bottom[1:] / bottom[0]
        B = np.eye(len(A), 1)
        top = np.append(np.zeros(len(bottom) - len(top)), top) / bottom[0]
        C = [top[1:] + top[0] * A[0]]
        D = [top[:1]]
        return cls(A, B, C=C, D=D) if step is None else cls.from_continuous(A, B, step, C=C, D=D)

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
        C, D = (getattr(system, name, None) for name in "CD")
        if C is None or not np.size(C):
            C = D = None
        if not system.dt:
            if step is None:
                raise InputError(
                    "the system is in continuous time: sample it with "
                    "Plant.from_system(system, step)"
                )
            return cls.from_continuous(system.A, system.B, step, C=C, D=D)
        if step is not None and system.dt is not True and not np.isclose(system.dt, step, atol=0):
            raise InputError(f"the system is sampled every {system.dt} s, not {step}: omit step")
        return cls(system.A, system.B, C=C, D=D)

    def delayed(self, samples: int | Sequence[int]) -> Plant:
        """Return the plant with a dead time on all inputs, or on each, in whole samples.

        The inputs that are on their way become further states, after the plant's own.
        """
        n, m = self.B.shape
        listed = list(samples) if isinstance(samples, Sequence | np.ndarray) else [samples] * m
        if len(listed) != m:
            raise InputError(f"give one delay for all inputs, or one for each of the {m}")
        delays = [as_count(each, "a delay, in samples,", 0) for each in listed]
        if (extra := sum(delays)) > MAX_DELAY:
            raise TooLargeError(f"the delays add up to over {MAX_DELAY} samples: sample less often")
        A, B = np.pad(self.A, (0, extra)), np.pad(self.B, ((0, extra), (0, 0)))
        C = np.pad(self.C, ((0, 0), (0, extra)))
        D = self.D.copy()
        for j, line in enumerate(np.split(n + np.arange(extra), np.cumsum(delays)[:-1])):
            if len(line):
                A[:n, line[-1]] = self.B[:, j]
                C[:, line[-1]] = self.D[:, j]
                B[:, j] = np.arange(n + extra) == line[0]
                D[:, j] = 0.0
                A[line[1:], line[:-1]] = 1.0
        E = np.pad(self.E, ((0, extra), (0, 0)))
        return Plant(A, B, np.pad(self.offset, (0, extra)), E, C, D)

    def measure(self, x: Array, before: Array) -> Array:
        """Return the outputs, without noise, for a state and the input before it; or for rows."""
        return x @ self.C.T + before @ self.D.T

    def rest(self, u: Array, d: Array | None = None) -> Array:
        """Return the steady state under u and d that is nearest to the origin."""
        n = len(self.A)
        return np.linalg.lstsq(np.eye(n) - self.A, self.advance(np.zeros(n), u, d))[0]

    def advance(self, x: Array, u: Array, d: Array | None = None) -> Array:
        """Return the next state, without noise."""
        try:
            ahead = self.A @ x + self.B @ u + self.offset
            return ahead if d is None and not self.E.size else ahead + self.E @ d
        except (ValueError, TypeError):
            raise InputError(
                f"this plant needs x, u and d of {len(self.A)}, {self.B.shape[1]} and "
                f"{self.E.shape[1]} numbers"
            ) from None
