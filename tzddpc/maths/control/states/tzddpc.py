"""TZ-DDPC: Algorithm 1 of Russo and Proutiere, arXiv 2209.03500."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, Bounds, as_array, set_fields, spectral_radius
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.problem.definition import Definition, system_for
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.gain.search import GainSearch
from tzddpc.maths.gain.synthesize import choose_gain
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.system import System


class TZDDPC(Controller):
    """Tube-based zonotopic data-driven predictive control.

    With the nominal model (Ā, B̄), each step solves

        minimise over ū     Σ cost(x̄_{k+1}, ū_k),    for k = 0, …, N − 1
        subject to          x̄_{k+1} = Ā x̄_k + B̄ ū_k + offset
                            x̄_{k+1} + Z_{e,k+1} ⊆ `states`
                            ū_k + K Z_{e,k} ⊆ `inputs`

    and applies u = ū_0 + K (x − x̄_0). The tube Z_{e,k} starts at the point x − x̄_0. It holds the
    error e = x − x̄ for every model in the set and all noise, so it grows with the plan itself.
    x̄_0 is the x̄_1 of the step before. It is x at the first step, and whenever the controller has
    measured disturbances, a wanted input or `offset_free`.

    With `terminal`, the plan also chooses a steady state. From step N on, the tube round that has
    to keep the limits for ever.

    Parameters
    ----------
    model : ModelSet
    K : (m, n) array, or None
        The gain, with u = +K e. None chooses the one with the smallest tube within the limits.
    states, inputs : Zonotope or Limits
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
        By default chosen for the problem. "daqp", "daqp-cuts", "piqp" and "clarabel-direct" are
        called directly; any other name, such as "clarabel" or "mosek", through CVXPY.
    nominal : (A, B) or Plant, optional
        The nominal model, which must lie in `model`; by default its centre.
    deadline : float, optional
        With `terminal`, the seconds after which a step gives up and follows the stored plan.
    rate : (m,) array, optional
        The largest |u_t − u_{t−1}|; None or infinity for an input without such a limit.
    disturbances : Limits or Zonotope, optional
        The range of the measured disturbances d, if the model has any. It must be bounded.
    feedforward : (m, q) array, optional
        The gain on d at later steps of a plan; by default chosen for the smallest tube.
    offset_free : bool
        Estimate a constant load and cancel it, and weigh inputs from their steady value.
    recover : bool
        Where there is no safe plan, steer back towards one rather than raise.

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
        K: ArrayLike | None,
        states: Zonotope | Limits,
        inputs: Zonotope | Limits,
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
        rate: Bounds = None,
        disturbances: Zonotope | Limits | None = None,
        feedforward: ArrayLike | None = None,
        offset_free: bool = False,
        recover: bool = False,
    ) -> None:
        system = system_for(model, states, inputs, rate, disturbances, cost)
        # The gains are filled in once the quick checks have passed.
        unset = np.empty(0)
        definition = Definition(
            method="tzddpc",
            model=model,
            K=unset,
            feedforward=unset,
            states=states,
            inputs=inputs,
            cost=cost,
            horizon=horizon,
            nominal=_nominal_plant(model, nominal),
            indexing=indexing,
            k0=k0,
            formulation=formulation,
            terminal=terminal,
            solver=solver,
            deadline=deadline,
            rate=system.rate,
            disturbances=disturbances,
            offset_free=offset_free,
            recover=recover,
            chosen=K is None,
        )
        gain, feedforward = _gains(system, K, feedforward, terminal=terminal)
        set_fields(definition, K=gain, feedforward=feedforward)
        A, B, _ = model.split(model.center)
        if not terminal and spectral_radius(A + B @ gain) >= 1:
            warnings.warn(
                "A + B K is unstable for the central model, so the tube grows without bound. "
                "K acts as u = +K e: a gain from python-control needs a minus sign",
                stacklevel=2,
            )
        super().__init__(definition, system)


def _gains(
    system: System, K: ArrayLike | None, feedforward: ArrayLike | None, *, terminal: bool
) -> tuple[Array, Array]:
    """Return the feedback and the feedforward, choosing whichever is not given."""
    model = system.given
    if K is None:
        search = GainSearch(system)
        # A tube that fits is certified, and needs no sampling. A terminal set needs no less.
        whole = search.smallest()
        if search.fits(whole) or terminal:
            K = whole[:, : model.n]
            feedforward = whole[:, system.d] if feedforward is None else feedforward
        else:
            K = choose_gain(model, system, smallest=False).K
    K = as_array(K, "K", model.m, model.n)
    if feedforward is None:
        feedforward = GainSearch(system).with_feedforward(K)[:, system.d] if model.q else K[:, :0]
    return K, as_array(feedforward, "feedforward", model.m, model.q)


def _nominal_plant(model: ModelSet, nominal: tuple[ArrayLike, ArrayLike] | Plant | None) -> Plant:
    centre = model.central_plant
    if nominal is None:
        return centre
    if not isinstance(nominal, Plant):
        if not isinstance(nominal, tuple | list) or len(nominal) != 2:
            raise InputError("nominal must be a pair (A, B), or a Plant")
        A = as_array(nominal[0], "A", model.n, model.n)
        B = as_array(nominal[1], "B", model.n, model.m)
        # It agrees with the centre where the data were taken, wherever the origin is.
        shift = (model.center - np.hstack([A, B, centre.E])) @ model.data_range[0]
        nominal = Plant(A, B, model.offset + shift, centre.E)
    as_array(nominal.E, "the nominal model's E", model.n, model.q)
    # The tube follows any nominal model exactly, so for a box its whole hull will do.
    if not replace(model, source=None).contains(nominal.A, nominal.B):
        raise InputError(
            "the nominal model lies outside the model set: choose one inside, such as one from "
            "model.sample, or leave nominal out to use the centre"
        )
    return nominal
