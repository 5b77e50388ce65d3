"""What a controller minimises."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_array, as_number, as_shaped, positive, set_fields
from tzddpc.maths.sets.limits import Limits

Loss: TypeAlias = Callable[[Any, Any], Any]
"""Maps the nominal states, (N, n), and inputs, (N, m), to a convex CVXPY scalar."""


@dataclass(frozen=True, eq=False, init=False)
class Cost:
    """The stage cost (x − reference)ᵀ Q (x − reference) + uᵀ R u + input_l1 ‖u‖₁ + Δuᵀ rate Δu.

    A controller with `offset_free`, as an `OutputController` is by default, counts u from the
    steady input of its set-point. `R` and `input_l1` then shape the way there, and do nothing at
    rest. To choose between inputs at rest, give an `OutputController` a `price`.

    Parameters
    ----------
    Q : (n, n) array
    R : (m, m) array, optional
        Both symmetric and positive semidefinite.
    input_l1 : float
    reference : (n,) array, optional
        For an `OutputController`, None leaves an output without a set-point. It is kept as NaN.
    rate : (m, m) array, optional
        The weight on the change Δu = u_t − u_{t−1}.

    Examples
    --------
    >>> Cost(Q=[[1, 0], [0, 1]], input_l1=0.5).value([[3, 4]], [[-2]])
    26.0
    """

    Q: Array
    R: Array | None
    input_l1: float
    reference: Array
    rate: Array | None

    def __init__(
        self,
        Q: ArrayLike,
        R: ArrayLike | None = None,
        input_l1: float = 0.0,
        reference: ArrayLike | Sequence[float | None] | None = None,
        rate: ArrayLike | None = None,
    ) -> None:
        Q = _weight(Q, "Q")
        weight = as_number(input_l1, "input_l1")
        if weight < 0:
            raise InputError(f"input_l1 must not be negative, but is {weight}")
        set_fields(
            self,
            Q=Q,
            R=None if R is None else _weight(R, "R"),
            input_l1=weight,
            rate=None if rate is None else _weight(rate, "the weight rate"),
            reference=_set_point(np.zeros(len(Q)) if reference is None else reference, len(Q)),
        )

    def value(self, states: ArrayLike, inputs: ArrayLike, before: ArrayLike | None = None) -> float:
        """Return the sum over the rows of `states` and `inputs`.

        The first change counts from the input `before`; without it, not at all.
        """
        weight = self.rate if self.R is None else self.R
        try:
            error = np.where(
                np.isnan(self.reference), 0.0, np.asarray(states, float) - self.reference
            )
            u = np.atleast_2d(np.asarray(inputs, float))
            change = np.diff(u, axis=0, prepend=u[:1] if before is None else np.atleast_2d(before))
            pairs = (error, self.Q), (u, self.R), (change, self.rate)
            total = sum((each @ W * each).sum() for each, W in pairs if W is not None)
        except (ValueError, TypeError, OverflowError):
            m = "m" if weight is None else len(weight)
            raise InputError(
                f"states and inputs must have shapes (T, {len(self.Q)}) and (T, {m})"
            ) from None
        return float(total + self.input_l1 * np.abs(u).sum())


def stage_loss(stage: Callable[[Any, Any], Any]) -> Loss:
    """Turn a convex function of one state and one input into the sum over the horizon."""
    return lambda x, u: sum(stage(x[k], u[k]) for k in range(u.shape[0]))


def check_cost(cost: Any, n: int, m: int, *, of_outputs: bool = False) -> None:
    """Refuse a cost that does not suit n states, or n outputs, and m inputs."""
    if isinstance(cost, Cost):
        if not of_outputs and np.isnan(cost.reference).any():
            raise InputError(
                "None in a set-point is for a controller of outputs: give that state any "
                "set-point, and no weight in Q"
            )
        for name, weight, size in (
            ("Q", cost.Q, n),
            ("R", cost.R, m),
            ("the weight rate", cost.rate, m),
        ):
            if weight is not None and len(weight) != size:
                raise InputError(f"{name} must have shape {(size, size)}, but has {weight.shape}")
    elif not callable(cost):
        raise InputError("cost must be a Cost, or a function of the nominal states and inputs")


def check_price(prices: ArrayLike, inputs: Limits) -> None:
    """Refuse rows of prices under which an input within these limits could earn without end."""
    lower, upper = inputs.interval_hull()
    for side, bounds, sign in ("a lower", lower, 1), ("an upper", upper, -1):
        endless = np.isinf(bounds) & (sign * np.asarray(prices) > 0).any(axis=0)
        if endless.any():
            raise InputError(
                f"the price of input {endless.argmax()} would drive it on without end: give that "
                f"input {side} limit"
            )


def square_root(weight: Array) -> Array:
    """Return S with Sᵀ S = weight, and no zero row."""
    scale = np.sqrt(np.diag(weight))
    if np.count_nonzero(weight) == np.count_nonzero(scale):
        return np.diag(scale)[scale > 0]
    values, vectors = np.linalg.eigh(weight / np.outer(positive(scale), positive(scale)))
    return (vectors * np.sqrt(np.abs(values))).T[values > 1e-14] * scale


def _set_point(value: Any, size: int) -> Array:
    """None becomes NaN. A NaN is a fault, unless it is in the read-only array of another cost."""
    reference = as_shaped(value, "reference", (size,))
    is_checked = isinstance(value, np.ndarray) and not value.flags.writeable
    is_none = [is_checked or each is None for each in np.ravel(np.array(value, dtype=object))]
    as_array(np.where(np.isnan(reference) & is_none, 0.0, reference), "reference", size)
    return reference


def _weight(value: ArrayLike, name: str) -> Array:
    size = len(as_array(value, name, None, None))
    weight = as_array(value, name, size, size)
    scale = positive(np.sqrt(np.abs(np.diag(weight))))
    unit = weight / np.outer(scale, scale)
    if size == 0 or np.abs(unit - unit.T).max() > 1e-9 or np.linalg.eigvalsh(unit)[0] < -1e-9:
        raise InputError(f"{name} must be symmetric and positive semidefinite")
    return weight
