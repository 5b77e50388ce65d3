"""The README of an exported folder, and its example's plant. A user's names stay text in both."""

import json
import re
from collections.abc import Iterator
from string import Template
from typing import Any, NamedTuple

import numpy as np

from tzddpc.files.export.numbers import Numbers
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.control.step import PATIENCE

_SMALL_PARTS = 320  # bytes of flags, spare entries and padding


class Signal(NamedTuple):
    """One entry of an argument of the step."""

    argument: str
    name: str
    unit: str
    limits: str


def signals(controller: Controller | OutputController, numbers: Numbers) -> list[Signal]:
    """Return the entries of `measured`, `d` and `u`."""
    system, labels = numbers.design.system, controller.labels
    names = {key: json.loads(labels.get(key, "[]")) for key in ("states", "inputs", "disturbances")}
    units = json.loads(labels.get("signal_units", "{}"))
    if isinstance(controller, OutputController):
        own = controller.model.signals
        names = {"states": own.outputs, "inputs": own.inputs, "disturbances": own.disturbances}
        units = dict(zip(own.names, own.units, strict=True))
    found = []
    for argument, key, size in (
        ("measured", "states", "MEASURED"),
        ("d", "disturbances", "DISTURBANCES"),
        ("u", "inputs", "INPUTS"),
    ):
        for i in range(int(numbers.sizes[size])):
            name = str(names[key][i]) if names[key] else ""
            lower, upper = (each[i] for each in getattr(system, key).interval_hull())
            parts = [f"from {lower:.12g}"] * bool(lower > -np.inf) + [f"up to {upper:.12g}"] * bool(
                upper < np.inf
            )
            if argument == "u" and system.rate is not None and system.rate[i] < np.inf:
                parts.append(f"by at most {system.rate[i]:.12g} a step")
            found.append(
                Signal(f"{argument}[{i}]", name, units.get(name, ""), ", ".join(parts) or "none")
            )
    return found


def sampling_time(controller: Controller | OutputController) -> str:
    """Say how often the step is to be called."""
    seconds, samples = controller.labels.get("step"), 1
    if isinstance(controller, OutputController):
        samples, step = controller.every, controller.model.signals.step
        seconds = step and step * samples
    if seconds:
        return f"every {seconds:.6g} s"
    each = "each sample" if samples == 1 else f"{samples} samples"
    return f"once in {each} of the data that it was learnt from"


def in_comment(text: str) -> str:
    """Return text that can neither end a C comment nor join its lines."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable).replace(
        "\\", "\u29f5"
    )


def in_markdown(text: str) -> str:
    """Return text that a table's cell shows as it is."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return re.sub(r"([\\`*_{}\[\]<>()#|&~!$])", r"\\\1", printable)


def state_bytes(sizes: dict[str, Any], real: int) -> int:
    """Return an upper bound on the size of `tzc_state`, on a machine of 32 or 64 bits, with `real`
    bytes for each number of the solver."""
    n, rows, terms, tubes = (sizes[key] for key in ("VARIABLES", "LIMITS", "TERMS", "INJECTIONS"))
    reals, marks = (
        sum(size for key, size in sizes.items() if key.endswith(end))
        for end in ("_REALS", "_MARKS")
    )
    reals += 9 * n + sizes["PARAMETERS"] + rows + sizes["NORMS"] + 3 * terms + 2 * tubes
    doubles = n + terms + tubes + sizes["PARAMETERS"] + sizes["INPUTS"] * (sizes["HORIZON"] + 5)
    doubles += 3 * sizes["STATES"] + 4 * sizes["WHOLE"] + sizes["MEASURED"] + sizes["DISTURBANCES"]
    return int(8 * doubles + real * reals + 4 * (marks + rows) + _SMALL_PARTS)


def readme(
    template: str, controller: Controller | OutputController, numbers: Numbers, constants: int
) -> str:
    """Fill in the README, for tables of `constants` bytes."""
    given = numbers.design.definition
    rows = (
        f"| `{argument}` | {in_markdown(name)} | {in_markdown(unit)} | {limits} |"
        for argument, name, unit, limits in signals(controller, numbers)
    )
    return Template(template).substitute(
        signals="\n".join(rows),
        sampling=sampling_time(controller),
        guarantee=" ".join(_guarantee(controller, given.terminal, given.recover)),
        horizon=given.horizon,
        iterations=numbers.sizes["MAX_ITERATIONS"],
        least=numbers.sizes["VARIABLES"],
        lasting=given.horizon + PATIENCE + 1,
        precision=numbers.precision.name,
        solves=", and a step that recovers makes two solves" if given.recover else "",
        constants=f"{constants / 1000:.1f}",
        state=f"{-(-state_bytes(numbers.sizes, numbers.precision.size) // 100) / 10:.1f}",
    )


def _guarantee(
    controller: Controller | OutputController, terminal: bool, recover: bool
) -> Iterator[str]:
    if terminal:
        yield "Once a step has returned 0, every later one gives an input, and all limits are kept."
    else:
        yield "A step that returns 0 keeps the limits. Without a terminal set, the next may fail."
    yield (
        "That assumes that the plant is in the model set, that its noise and d stay within their "
        "bounds, and that each input is applied as it is."
    )
    if isinstance(controller, OutputController):
        yield (
            "It is about the measured outputs at the controller's steps, and assumes that the "
            "plant is at rest at the reset. For one in motion, give the reset that ends in `_from` "
            f"its last {controller.model.warm_up_steps} steps or more. Its memory follows the "
            "inputs, so no step may be left out: after status −1, measure again or start anew. "
            "While it rests on a first, noisy measurement, `state.guaranteed` is 0."
        )
    if (
        isinstance(controller, OutputController)
        or controller.labels.get("noise_origin") == "estimated"
    ):
        yield "A noise bound that was estimated from a log is an assumption too."
    if recover:
        yield "While it recovers, only the limits of the input and its rate are kept."


def example_plant(numbers: Numbers) -> str:
    """Return the C definitions of the central model, and of a steady state to start it in."""
    design = numbers.design
    model, start = design.definition.model, design.system.into @ SteadyStates(design).roomiest()
    columns = np.column_stack([model.center, model.offset + model.noise.center])

    def braced(values: Any) -> str:
        return "{" + ", ".join(map(repr, values.tolist())) + "}"

    rows = "".join(f"    {braced(row)},\n" for row in columns)
    return (
        "/* The next state, from [state; input; d; 1]; and the first three at rest. */\n"
        f"static const double plant[{len(columns)}][{columns.shape[1]}] = {{\n{rows}}};\n"
        f"static const double start[] = {braced(start)};\n"
    )
