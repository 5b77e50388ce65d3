"""SPC: Favoreel, De Moor and Gevers, "SPC: Subspace predictive control", IFAC, 1999."""

import numpy as np

from tzddpc.maths.methods.data_based import DataPlanner, Freedom
from tzddpc.maths.methods.hankel import Hankel
from tzddpc.maths.methods.task import Task


class SPC(DataPlanner):
    """Subspace predictive control: MPC with a predictor of N steps that least squares gives.

        minimise    the task's cost, and an estimate of that after the horizon
        subject to  y = Y_f [U_p; Y_p; U_f]⁺ [u_past; y_past; u],
                    the inputs' limits, and softly the outputs'

    Parameters
    ----------
    past : int, optional
        The samples that a prediction starts from. By default 1 for states, and up to 20 otherwise.
    offset : {"constant", "following", "none"}
        See `Hankel`. "following" makes it offset-free under a constant load.
    margin : float
        The standard deviations of the one-step error by which it stays inside the outputs' limits.
    terminal : bool
        Whether the cost after the horizon counts. The source has none.
    """

    def __init__(
        self,
        task: Task,
        past: int | None = None,
        offset: str = "constant",
        margin: float = 0.0,
        terminal: bool = True,
    ) -> None:
        hankel = Hankel(task, past, offset)
        none = Freedom(
            effect=np.empty((len(hankel.residual), 0)),
            of_regressors=np.empty((0, hankel.regressors)),
            of_z=np.empty((0, 0)),
        )
        super().__init__(hankel, none, margin, terminal=terminal)
