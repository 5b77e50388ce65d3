"""DeePC: Coulson, Lygeros and Dörfler, "Data-enabled predictive control: in the shallows of the
DeePC", ECC, 2019. The slack is that of Berberich, Köhler, Müller and Allgöwer, IEEE TAC 66, 2021,
and the projection that of Dörfler, Coulson and Markovsky, IEEE TAC 68, 2023."""

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import as_number, check_choice, positive
from tzddpc.maths.control.cost import square_root
from tzddpc.maths.methods.data_based import DataPlanner, Freedom
from tzddpc.maths.methods.hankel import Hankel
from tzddpc.maths.methods.task import Task

_DISTRUST = 100.0  # by default, the residual can take at most a hundredth off any error's cost


class DeePC(DataPlanner):
    """Regularised data-enabled predictive control.

        minimise    the task's cost + weight · h(g) + slack · ‖σ‖²
        subject to  [U_p; Y_p; U_f; Y_f] g = [u_past; y_past + σ_p; u; y + σ_f],
                    the inputs' limits, and softly the outputs'

    h(g) is ‖g‖² for the `regulariser` "norm". For "projection", it is the square of only that part
    of g which moves y alone, so a large weight gives SPC. The problem is solved in the coordinates
    γ of `Hankel`, whose number does not grow with the data.

    Parameters
    ----------
    weight : float, optional
        By default a hundred times what the residual's largest direction costs.
    slack : float, optional
        Without it, σ is zero. It needs a `weight`, and the regulariser "norm".
    past, offset, margin, terminal
        As for `SPC`.
    """

    def __init__(
        self,
        task: Task,
        weight: float | None = None,
        regulariser: str = "projection",
        slack: float | None = None,
        past: int | None = None,
        offset: str = "constant",
        margin: float = 0.0,
        terminal: bool = True,
    ) -> None:
        check_choice(regulariser, "regulariser", ("projection", "norm"))
        for name, value in (("weight", weight), ("slack", slack)):
            if value is not None and not as_number(value, name) > 0:
                raise InputError(f"{name} must be above zero, but is {value}")
        if slack is not None and (weight is None or regulariser != "norm"):
            raise InputError('slack needs a weight, and the regulariser "norm": give both')
        loose = 0.0 if weight is None or slack is None else np.sqrt(float(weight) / float(slack))
        hankel = Hankel(task, past, offset, loose)
        root = np.sqrt(_default_weight(hankel) if weight is None else float(weight))
        # ‖g‖² has a part that the regressors fix, and a part z / root that moves y alone.
        fixed = root * hankel.whitening if regulariser == "norm" else hankel.whitening[:0]
        count = len(hankel.residual)
        freedom = Freedom(
            effect=hankel.residual / root,
            of_regressors=np.pad(fixed, ((0, count), (0, 0))),
            of_z=np.eye(len(fixed) + count, count, -len(fixed)),
        )
        super().__init__(hankel, freedom, margin, terminal=terminal)


def _default_weight(hankel: Hankel) -> float:
    task = hankel.task
    weighed = np.kron(np.eye(task.horizon), square_root(task.cost.Q)) @ hankel.residual
    largest = np.linalg.svd(weighed, compute_uv=False).max(initial=0.0)
    return _DISTRUST * float(positive(largest**2))
