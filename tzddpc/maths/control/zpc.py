"""ZPC, the baseline: Alanwar, Stürz and Johansson, "Robust data-driven predictive control
using reachability analysis", 2022."""

import numpy as np

from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.cost import Cost, Loss
from tzddpc.maths.control.design import Design
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.model.model_set import ModelSet, check_model
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.maths.tube.tube import Tube


class ZPC(Controller):
    """Zonotopic predictive control.

    Each step minimises the cost of the centres of R_{k+1} = M_D (R_k × u_k) + Z_w, from R_0 = x,
    subject to R_k ⊆ `states` for k = 1..N and u_k ∈ `inputs`. That is the tube of `TZDDPC` with
    K = 0, restarted at each measurement; the parameters are the same. `terminal` needs a plant
    that is stable without feedback.
    """

    _restarts = True

    def __init__(
        self,
        model: ModelSet,
        states: Zonotope,
        inputs: Zonotope,
        cost: Cost | Loss,
        horizon: int,
        *,
        formulation: str = "compact",
        terminal: bool = False,
        solver: str | None = None,
    ) -> None:
        check_model(model)
        n = model.n
        tube = Tube(model, ClosedLoop.of(model, np.zeros((model.m, n))), states, inputs, None)
        centre = Plant(model.center[:, :n], model.center[:, n:], model.offset + model.noise.center)
        super().__init__(
            Design(tube, centre, cost, horizon, "standard", terminal), formulation, solver, None
        )
