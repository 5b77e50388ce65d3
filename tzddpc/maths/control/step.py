"""What a controller answers."""

from collections.abc import Callable
from functools import cached_property

from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.zonotope import Zonotope


class Step:
    """One answer of a controller.

    Attributes
    ----------
    u : (m,) array
        The input to apply.
    cost : float
        The optimal value; NaN on a fallback, where nothing was optimised.
    status : {"optimal", "infeasible", "solver_failure", "deadline"}
        Any but the first means that `u` comes from the stored plan of `terminal=True`.
    as_predicted : bool
        False if the measured state lay outside the set predicted for it. Then the noise bound
        or the model set is wrong, and the guarantee is void.
    """

    def __init__(
        self,
        u: Array,
        cost: float,
        status: str,
        as_predicted: bool,
        plan: Callable[[], tuple[Array, Array, Array | None]],
        tube: Callable[[Array, Array], tuple[Zonotope, ...]],
    ) -> None:
        self.u, self.cost, self.status, self.as_predicted = u, cost, status, as_predicted
        self._plan, self._tube = plan, tube

    @property
    def fallback(self) -> bool:
        """Whether the input comes from the stored plan."""
        return self.status != "optimal"

    @cached_property
    def tube(self) -> tuple[Zonotope, ...]:
        """The N + 1 sets that hold the state, `tube[k]` for k steps ahead; computed when asked."""
        return self._tube(*self._plan()[:2])

    @property
    def nominal_states(self) -> Array:
        """The planned x̄_0, …, x̄_N, as (N + 1, n)."""
        return self._plan()[0]

    @property
    def nominal_inputs(self) -> Array:
        """The planned ū_0, …, ū_{N−1}, as (N, m)."""
        return self._plan()[1]

    @property
    def steady_state(self) -> Array | None:
        """The state that the terminal set surrounds, or None without one."""
        return self._plan()[2]

    def __repr__(self) -> str:
        return (
            f"Step(u={self.u.tolist()}, cost={self.cost:.6g}, status={self.status!r}, "
            f"as_predicted={self.as_predicted})"
        )
