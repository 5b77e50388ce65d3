"""TZ-DDPC: Algorithm 1 of Russo and Proutiere, arXiv 2209.03500."""

import warnings

from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import as_count, spectral_radius
from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.design import Design
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.tube import Tube


class TZDDPC(Controller):
    """Tube-based zonotopic data-driven predictive control.

    Each step minimises the cost of a nominal plan (x̄, ū), subject to x̄_k + Z_{e,k} ⊆ `states`
    and ū_k + K Z_{e,k} ⊆ `inputs`, and applies u = ū_0 + K (x − x̄_0).

    Parameters
    ----------
    model : ModelSet
    K : (m, n) array
        The gain, with u = +K e.
    states, inputs : Zonotope
        The constraints Z_x and Z_u.
    cost : Cost, or function
        A function maps the nominal states, (N, n), and inputs, (N, m), to a convex CVXPY scalar.
    horizon : int
    indexing : {"standard", "paper"}
        States are constrained and costed for k = 1..N, or as in the paper for k = 0..N−1.
    k0 : int, optional
        Track only the newest k0 disturbances, and bound the older ones.
    formulation : {"compact", "explicit"}
        The same tube in polynomial size, or generator by generator as in the paper.
    terminal : bool
        Add a terminal set. Once one step has succeeded, every later one returns a safe input.
    solver : str, optional
        By default chosen for the problem. "daqp", "piqp" and "clarabel-direct" are called
        directly; any other name, such as "clarabel" or "mosek", through CVXPY.
    nominal : (A, B) or Plant, optional
        The nominal model, which must lie in `model`; by default its centre.
    deadline : float, optional
        With `terminal`, the seconds after which a step gives up and follows the stored plan.

    Examples
    --------
    >>> import tzddpc as tz
    >>> plant, noise = tz.Plant([[1.0]], [[1.0]]), tz.Zonotope([0], [[0.1]])
    >>> model = tz.learn_model(tz.generate_data(plant, noise, 100), noise)
    >>> limits = dict(states=tz.Zonotope([0], [[5]]), inputs=tz.Zonotope([0], [[1]]))
    >>> controller = TZDDPC(model, [[-0.5]], **limits, cost=tz.Cost([[1]]), horizon=3)
    >>> controller.step([4.0]).u.round(6)
    array([-1.])
    """

    def __init__(
        self,
        model: ModelSet,
        K: ArrayLike,
        states: Zonotope,
        inputs: Zonotope,
        cost: Cost | Loss,
        horizon: int,
        *,
        indexing: str = "standard",
        k0: int | None = None,
        formulation: str = "compact",
        terminal: bool = False,
        solver: str | None = None,
        nominal: tuple[ArrayLike, ArrayLike] | Plant | None = None,
        deadline: float | None = None,
    ) -> None:
        loop = ClosedLoop.of(model, K)
        if not terminal and spectral_radius(loop.F) >= 1:
            warnings.warn(
                "A + B K is unstable for the central model, so the tube grows without bound. "
                "K acts as u = +K e: a gain from python-control needs a minus sign",
                stacklevel=2,
            )
        tube = Tube(model, loop, states, inputs, None if k0 is None else as_count(k0, "k0"))
        design = Design(tube, _nominal_plant(model, nominal), cost, horizon, indexing, terminal)
        super().__init__(design, formulation, solver, deadline)


def _nominal_plant(model: ModelSet, nominal: tuple[ArrayLike, ArrayLike] | Plant | None) -> Plant:
    if nominal is None:
        return Plant(model.center[:, : model.n], model.center[:, model.n :], model.offset)
    if not isinstance(nominal, Plant):
        if not isinstance(nominal, tuple | list) or len(nominal) != 2:
            raise InputError("nominal must be a pair (A, B), or a Plant")
        nominal = Plant(*nominal, model.offset)
    if not model.contains(nominal.A, nominal.B):
        raise InputError(
            "the nominal model lies outside the model set: choose one inside, such as one from "
            "model.sample, or leave nominal out to use the centre"
        )
    return nominal
