"""TZ-DDPC and ZPC as methods: Russo and Proutiere, arXiv 2209.03500, and Alanwar, Stürz and
Johansson, European Journal of Control 68, 2022. Their classes state their problems."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from tzddpc.errors import InputError, NoControllerError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.maths.methods.task import Task


def tzddpc(task: Task, arguments: Mapping[str, Any], gain: Array | None = None) -> Any:
    """Return a `TZDDPC` with this gain, or an `OutputController`."""
    if task.full_state:
        return _built(TZDDPC, task, {**arguments, "K": gain})
    from tzddpc.maths.control.outputs.controller import OutputController

    return _built(OutputController, task, arguments)


def zpc(task: Task, arguments: Mapping[str, Any]) -> Any:
    """Return a `ZPC`."""
    return _built(ZPC, task, arguments)


def _built(kind: Callable[..., Any], task: Task, arguments: Mapping[str, Any]) -> Any:
    """Pass on those arguments that it has. The config is checked, so a refusal is the model's."""
    wanted = inspect.signature(kind).parameters
    given = {name: value for name, value in arguments.items() if name in wanted}
    try:
        return kind(task.model, **given | {"cost": task.cost})
    except InputError as error:
        raise NoControllerError(str(error)) from error
