"""What a method is told of its job."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Bounds, Seed, as_bounds, as_count, as_flag, as_generator
from tzddpc.maths.control.cost import Cost, check_cost
from tzddpc.maths.data.trajectory import Data, Trajectory, sizes
from tzddpc.maths.sets.limits import Limits, as_limits
from tzddpc.maths.sets.zonotope import Zonotope

HORIZON = 30
"""The horizon of a task that names none."""


class Task:
    """The data, the limits and the cost that every method of a scenario gets. It holds no plant.

    Attributes
    ----------
    data : tuple of Trajectory
        The experiment. Its `x` is what was measured: the states, or the outputs.
    outputs, inputs : Limits
        Of what is measured, and of the inputs. For a box, `lower` and `upper` have an entry for
        each signal, which is infinite where it has no bound.
    rate : (m,) array, or None
        The most that each input may change within one step of the scenario.
    step_samples : int
        The samples in such a step. `rate_for` gives a method's own share of the rate.
    cost : Cost
        With the first set-point as its `reference`.
    horizon : int
    noise : Zonotope, or None
        The set of the noise on the state, if it is known.
    disturbances : Limits, or None
        The range of the measured disturbances, if there are any.
    sizes : tuple
        The numbers p, m and q of measured signals, inputs and measured disturbances.
    full_state : bool
        Whether the whole state is measured.
    rng : numpy.random.Generator
        All that a method draws must come from here.

    Examples
    --------
    >>> data = Trajectory([[0], [1], [0.5]], [[1], [0]])
    >>> task = Task(data, Limits(None, [2]), Limits([-1], [1]))
    >>> task.sizes, task.outputs.lower
    ((1, 1, 0), array([-inf]))
    """

    def __init__(
        self,
        data: Data,
        outputs: Limits | Zonotope,
        inputs: Limits | Zonotope,
        *,
        cost: Cost | None = None,
        horizon: int | None = None,
        rate: Bounds = None,
        noise: Zonotope | None = None,
        disturbances: Limits | Zonotope | None = None,
        full_state: bool = False,
        model: Any = None,
        rng: Seed = 0,
        step_samples: int = 1,
    ) -> None:
        """`model` may be a function that learns it. The default cost weighs each output by 1."""
        p, m, q = sizes(data)
        self.sizes = p, m, q
        self.data = (data,) if isinstance(data, Trajectory) else tuple(data)
        self.outputs = _with_all_rows(outputs, "outputs", p)
        self.inputs = _with_all_rows(inputs, "inputs", m)
        self.rate: Array | None = None if rate is None else as_bounds(rate, "rate", m, np.inf)
        self.step_samples = as_count(step_samples, "step_samples")
        self.cost = Cost(np.eye(p)) if cost is None else cost
        check_cost(self.cost, p, m, of_outputs=True)
        self.horizon = HORIZON if horizon is None else as_count(horizon, "horizon")
        self.noise = noise
        self.disturbances = disturbances and _with_all_rows(disturbances, "disturbances", q)
        self.full_state = as_flag(full_state, "full_state")
        self.rng = as_generator(rng)
        self._model: Callable[[], Any] | Any = model

    def rate_for(self, every: int = 1) -> Array:
        """Return how far each input may move at a time, if it is held for `every` samples.

        The moves that fall within one step of the scenario share the `rate`. Without one, the
        entries are infinite.
        """
        if self.rate is None:
            return np.full(self.sizes[1], np.inf)
        return self.rate / math.ceil(self.step_samples / as_count(every, "every"))

    @cached_property
    def model(self) -> Any:
        """The scenario's learnt model: a `ModelSet` of the states, or an `OutputModel`.

        Where none can be learnt, reading this raises the reason, and the method has no result.
        """
        if self._model is None:
            raise InputError("this task has no model: pass one to Task as model")
        return self._model() if callable(self._model) else self._model

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets the model itself, or the reason why there is none."""
        try:
            return vars(self) | {"_model": self.model}
        except InputError as error:
            return vars(self) | {"_model": partial(_refuse, error)}


def _refuse(error: InputError) -> NoReturn:
    raise error


def _with_all_rows(value: Limits | Zonotope, name: str, size: int) -> Limits:
    """Rows without a bound stay, so that a box has one for each signal."""
    distinct = as_limits(value, name, size)
    if not isinstance(value, Limits):
        return distinct
    return value if value.dim else Limits(None, None, np.eye(size))
