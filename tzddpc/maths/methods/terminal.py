"""The cost after the horizon. Without it, a plant with an inverse response slowly runs away."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tzddpc.maths.arrays import Array, positive
from tzddpc.maths.control.outputs.riccati import by_doubling
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.methods.base import units_of
from tzddpc.maths.methods.task import Task

_LEAST_WEIGHT = 1e-8  # on the inputs, in units, so that their cost is defined
_RANK = 1e-8


def root_of_cost_to_go(task: Task, plant: Plant) -> Array:
    """Return S such that ‖S (x − x_s)‖² is the least cost from x on, without limits.

    It has no rows if that cost is not finite. The weight on a change of input counts as one on the
    input itself.
    """
    n = len(plant.A)
    cost = task.cost
    y_unit, u_unit = units_of(task)
    after = np.hstack([plant.C @ plant.A, plant.C @ plant.B + plant.D])
    stage = after.T @ cost.Q @ after
    stage[n:, n:] += sum(each for each in (cost.R, cost.rate, 0.0) if each is not None)
    stage[n:, n:] += np.diag(_LEAST_WEIGHT * positive(np.diag(cost.Q) @ y_unit**2) / u_unit**2)
    try:
        values, vectors = np.linalg.eigh(by_doubling(plant.A, plant.B, (stage + stage.T) / 2))
    except np.linalg.LinAlgError:
        return np.empty((0, n))
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T)


def root_from_data(task: Task, order: int) -> Array:
    """Return that S for the state made of the last `order` samples [u; the y that followed].

    The plant is the one that predicts the data's next y best, by least squares.
    """
    p, m, _ = task.sizes
    y_unit, u_unit = units_of(task)
    unit = np.append(u_unit, y_unit)
    n = order * (m + p)
    rows = []
    for each in task.data:
        if len(each) > order:
            samples = (np.hstack([each.u, each.x[1:]]) / unit).ravel()
            windows = sliding_window_view(samples, n + m + p)[:: m + p]
            known = sliding_window_view(each.d, order + 1, axis=0).reshape(len(windows), -1)
            rows.append(np.hstack([windows, known]))
    centred = np.vstack(rows) - np.vstack(rows).mean(axis=0)
    past, y, known = np.hsplit(centred, [n + m, n + m + p])
    regressors = np.hstack([past, known / positive(known.std(axis=0))])
    fitted = np.linalg.lstsq(regressors, y, rcond=_RANK)[0].T

    # The next state is the last one shifted, then u, and then the predicted y.
    step = np.vstack([np.eye(n - p, n + m, m + p), fitted[:, : n + m]])
    outputs = y_unit[:, None] * np.eye(p, n, n - p)
    plant = Plant(step[:, :n], step[:, n:] / u_unit, C=outputs)
    return root_of_cost_to_go(task, plant) / np.tile(unit, order)
