"""ZPC, the baseline: Alanwar, Stürz and Johansson, "Robust data-driven predictive control
using reachability analysis", 2022."""

from dataclasses import replace

import numpy as np

from tzddpc.maths.arrays import Bounds
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.problem.definition import Definition, system_for
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope


class ZPC(Controller):
    """Zonotopic predictive control.

    With the set of models M_D and the noise Z_w, each step solves

        minimise over u     Σ cost(centre of R_{k+1}, u_k),    for k = 0, …, N − 1
        subject to          R_{k+1} = M_D (R_k × u_k) + Z_w,    R_0 = x
                            R_{k+1} ⊆ `states`
                            u_k ∈ `inputs`

    and applies u_0. That is the tube of `TZDDPC` with K = 0, restarted at each measurement; the
    parameters are the same. `terminal` needs a plant that is stable without feedback.
    """

    def __init__(
        self,
        model: ModelSet,
        states: Zonotope | Limits,
        inputs: Zonotope | Limits,
        cost: Cost | Loss,
        horizon: int,
        *,
        formulation: str = "compact",
        terminal: bool = False,
        solver: str | None = None,
        rate: Bounds = None,
        disturbances: Zonotope | Limits | None = None,
        offset_free: bool = False,
        recover: bool = False,
    ) -> None:
        system = system_for(model, states, inputs, rate, disturbances, cost)
        definition = Definition(
            method="zpc",
            model=model,
            K=np.zeros((model.m, model.n)),
            feedforward=np.zeros((model.m, model.q)),
            states=states,
            inputs=inputs,
            cost=cost,
            horizon=horizon,
            nominal=replace(model.central_plant, offset=model.offset + model.noise.center),
            formulation=formulation,
            terminal=terminal,
            solver=solver,
            rate=system.rate,
            disturbances=disturbances,
            offset_free=offset_free,
            recover=recover,
        )
        super().__init__(definition, system)
