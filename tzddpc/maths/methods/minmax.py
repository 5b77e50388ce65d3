"""The min-max problem of Russo and Proutiere, arXiv 2209.03500, as a method."""

from tzddpc.errors import NoControllerError
from tzddpc.maths.control.states.minmax import MinMax
from tzddpc.maths.methods.task import Task


def minmax(
    task: Task, indexing: str = "standard", solver: str | None = None, vertices: str = "per_step"
) -> MinMax:
    """Return the controller that solves, by enumeration and so for tiny cases only:

        minimise    the task's largest cost, over the box round the model set and over the noise
        subject to  the limits of the states and the inputs, for all of those.

    `MinMax` explains the options.
    """
    if task.rate is not None or task.disturbances or task.cost.rate is not None:
        raise NoControllerError("min-max takes no rate, and no measured disturbances")
    model = task.model.box() if task.model.radius.any() else task.model
    return MinMax(
        model,
        task.outputs,
        task.inputs,
        task.cost,
        task.horizon,
        indexing=indexing,
        vertices=vertices,
        solver=solver,
    )
