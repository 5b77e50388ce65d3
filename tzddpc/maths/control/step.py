"""What a controller answers."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.zonotope import Zonotope

Sets = tuple[Zonotope, ...]

OPTIMAL = "optimal"
RECOVERING = "recovering"
INFEASIBLE = "infeasible"
SOLVER_FAILURE = "solver_failure"
DEADLINE = "deadline"
PATIENCE = 10
"""Steps on the stored plan past its horizon, after which a fallback counts as lasting."""


class Outlook(Protocol):
    """What lies ahead of a step. It holds numbers alone, so every step can be pickled."""

    def nominal(self) -> tuple[Array, Array, Array | None]:
        """Return the nominal states, the nominal inputs, and the steady state if there is one."""

    def sets(self) -> tuple[Sets, Sets]:
        """Return the sets that hold the states, and those that hold the inputs."""


class _Functions(NamedTuple):
    plan: Callable[[], tuple[Array, Array, Array | None]]
    tube: Callable[[Array, Array], Sets]

    def nominal(self) -> tuple[Array, Array, Array | None]:
        return self.plan()

    def sets(self) -> tuple[Sets, Sets]:
        return self.tube(*self.plan()[:2]), ()


def plain_reason(step: Any) -> str:
    """Return as much of a step's reason as its flags tell."""
    if not step.d_in_range:
        return "a measured disturbance is outside its stated range"
    if not step.as_predicted:
        return "the measurement is outside the set that was predicted for it"
    if step.status == RECOVERING:
        return "no plan keeps the limits from here, so the input steers back"
    if not step.guaranteed and step.status != OPTIMAL:
        return "an assumption has failed since the stored plan was made"
    if not step.guaranteed:
        return "the plan constrains no state to come"
    return "the wanted input was overridden to keep the limits" if step.overridden else ""


class Step:
    """One answer of a controller.

    Attributes
    ----------
    u : (m,) array
        The input to apply. It is always within the input limits.
    cost : float
        The optimal value; NaN unless the status is "optimal".
    status : {"optimal", "infeasible", "solver_failure", "deadline", "recovering"}
        The middle three mean that `u` comes from the stored plan of `terminal=True`. The last
        means that there is no safe plan, and that `u` steers back to where there is one.
    as_predicted : bool
        False if the measured state lay outside the set predicted for it, or d outside its range.
        Then an assumption is wrong, and the guarantee is void.
    d_in_range : bool
        False if d lay outside its range.
    guaranteed : bool
        Whether `u` comes from a checked plan that constrains the next state, and no assumption
        has been seen to fail on this step or since that plan was made.
    plan_age : int
        For how many steps the stored plan has been in charge. It follows no new set-point.
    overridden : bool
        Whether an input was `wanted`, and `u` is not that input.
    load : array, or None
        The estimate of the unmeasured load, if the controller keeps one. For a `TZDDPC` with
        `offset_free`, it is what the load adds to each state in one step, (n,).
    extrapolating : bool
        Whether the plant or the input is clearly outside the range of the log. Only a controller
        of outputs tests this.
    reason : str
        Why the step is not guaranteed, or else why it overrode a wish; empty otherwise. A
        controller of outputs names the signal or the limit. It is worked out when it is read.
    """

    d_in_range = True
    guaranteed = True
    plan_age = 0
    overridden = False
    extrapolating = False
    load: Array | None = None
    _reason: Callable[[], str] | None = None

    def __init__(
        self,
        u: Array,
        cost: float,
        status: str,
        as_predicted: bool,
        plan: Callable[[], tuple[Array, Array, Array | None]],
        tube: Callable[[Array, Array], Sets],
    ) -> None:
        """Make a step of your own, whose plan and tube are worked out by these on demand."""
        self.u = u
        self.status = status
        self.as_predicted = as_predicted
        self._cost: float | Callable[[], float] = cost
        self._outlook: Outlook = _Functions(plan, tube)

    @classmethod
    def of(
        cls,
        u: Array,
        cost: float | Callable[[], float],
        status: str,
        outlook: Outlook,
        as_predicted: bool = True,
        d_in_range: bool = True,
        guaranteed: bool = True,
        plan_age: int = 0,
        overridden: bool = False,
        load: Array | None = None,
        extrapolating: bool = False,
        reason: Callable[[], str] | None = None,
    ) -> "Step":
        """Make a step as the package's own controllers do. The cost may be left for later."""
        step = cls.__new__(cls)
        step.u = u
        step.status = status
        step._cost = cost  # noqa: SLF001 - of this very class
        step._outlook = outlook  # noqa: SLF001
        step.as_predicted = as_predicted
        step.d_in_range = d_in_range
        step.guaranteed = guaranteed
        step.plan_age = plan_age
        step.overridden = overridden
        step.load = load
        step.extrapolating = extrapolating
        if reason is not None:
            step._reason = reason  # noqa: SLF001
        return step

    @cached_property
    def reason(self) -> str:
        """Why the step is not guaranteed, or else why it overrode a wish; empty otherwise."""
        return plain_reason(self) if self._reason is None else self._reason()

    @cached_property
    def cost(self) -> float:
        """The optimal value."""
        return self._cost() if callable(self._cost) else self._cost

    @property
    def fallback(self) -> bool:
        """Whether the input comes from the stored plan."""
        return self.status not in (OPTIMAL, RECOVERING)

    @property
    def tube(self) -> Sets:
        """The N + 1 sets that hold the state, `tube[k]` for k steps ahead; computed when asked."""
        return self._sets[0]

    @property
    def input_tube(self) -> Sets:
        """The N sets that hold the input while this plan is followed."""
        return self._sets[1]

    @cached_property
    def _sets(self) -> tuple[Sets, Sets]:
        return self._outlook.sets()

    @property
    def nominal_states(self) -> Array:
        """The planned x̄_0, …, x̄_N, as (N + 1, n)."""
        return self._outlook.nominal()[0]

    @property
    def nominal_inputs(self) -> Array:
        """The planned ū_0, …, ū_{N−1}, as (N, m)."""
        return self._outlook.nominal()[1]

    @property
    def steady_state(self) -> Array | None:
        """The state that the terminal set surrounds, or None without one."""
        return self._outlook.nominal()[2]

    def __repr__(self) -> str:
        return (
            f"Step(u={self.u.tolist()}, cost={self.cost:.6g}, status={self.status!r}, "
            f"as_predicted={self.as_predicted})"
        )
