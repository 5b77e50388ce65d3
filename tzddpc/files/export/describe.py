"""The README of an exported folder, and its example's plant. A user's names stay text in both."""

import json
import re
from collections.abc import Iterator
from string import Template
from typing import Any, NamedTuple

import numpy as np

from tzddpc.files.export.numbers import Numbers
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.step import PATIENCE
from tzddpc.maths.sets.limits import Limits
from tzddpc.phrases import listing

_SMALL_PARTS = 320  # bytes of flags, spare entries and padding


class Signal(NamedTuple):
    """One entry of an argument of the step."""

    argument: str
    name: str
    unit: str
    limits: str


def signals(controller: Controller | OutputController, numbers: Numbers) -> list[Signal]:
    """Return the entries of `measured`, `d` and `u`."""
    labels = controller.labels
    rate = numbers.rate
    names = {key: json.loads(labels.get(key, "[]")) for key in ("states", "inputs", "disturbances")}
    units = json.loads(labels.get("signal_units", "{}"))
    if isinstance(controller, OutputController):
        own = controller.model.signals
        names = {"states": own.outputs, "inputs": own.inputs, "disturbances": own.disturbances}
        units = dict(zip(own.names, own.units, strict=True))
    found = []
    kinds = ("measured", "states"), ("d", "disturbances"), ("u", "inputs")
    for (argument, key), limits in zip(kinds, numbers.limits, strict=True):
        hull = np.empty((2, 0)) if limits is None else limits.interval_hull()
        for i, (lower, upper) in enumerate(zip(*hull, strict=True)):
            name = str(names[key][i]) if names[key] else ""
            parts = _between(lower, upper)
            if argument == "u" and rate is not None and rate[i] < np.inf:
                parts.append(f"by at most {rate[i]:.12g} a step")
            found.append(
                Signal(f"{argument}[{i}]", name, units.get(name, ""), ", ".join(parts) or "none")
            )
    return found


def _between(lower: float, upper: float) -> list[str]:
    sides = ("from", lower), ("up to", upper)
    return [f"{words} {bound:.12g}" for words, bound in sides if np.isfinite(bound)]


def _limited_rows(limits: Limits, prefix: str, argument: str) -> Iterator[str]:
    """Yield a line of a table for each row that `tzc_set_limits` bounds."""
    for j, row in enumerate(limits.matrix):
        bounds = ", ".join(_between(limits.lower[j], limits.upper[j])) or "none"
        names = f"`{prefix}_lower[{j}]`, `{prefix}_upper[{j}]`"
        yield f"| {names} | `{_sum(row, argument)}` | {bounds} |"


def _sum(row: Array, argument: str) -> str:
    return " + ".join(
        f"{argument}[{i}]" if factor == 1 else f"{factor:.12g} * {argument}[{i}]"
        for i, factor in enumerate(row)
        if factor
    )


def _goals(controller: Controller | OutputController, name: str) -> str:
    """Return the README's section on what is wanted beside the limits, if anything is."""
    if not isinstance(controller, OutputController):
        return ""
    goals = controller.goals
    lines = []
    for i in np.flatnonzero(np.isnan(goals.references[0])):
        lines.append(f"`measured[{i}]` has no set-point, and is only limited.")
    if goals.rows is not None:
        rows = listing([f"`{_sum(row, 'measured')}`" for row in goals.rows], len(goals.rows))
        lines.append(f"`{name}_set_soft` takes the soft limits of {rows}, or a schedule of them.")
        if goals.price is not None:
            lines.append(f"`{name}_set_price` takes what a unit of each input costs, likewise.")
        lines.append("A reset brings back the exported schedules, from their first row.")
    if not lines:
        return ""
    order = "Hard limits come first, then soft ones, then set-points, and last prices."
    return "\n".join(["", "## What is wanted", "", order, *lines, ""])


def sampling_time(controller: Controller | OutputController) -> str:
    """Say how often the step is to be called."""
    seconds = controller.labels.get("step")
    samples = 1
    if isinstance(controller, OutputController):
        samples = controller.every
        step = controller.model.signals.step
        seconds = step and step * samples
    if seconds:
        return f"every {seconds:.7g} s"  # further digits are the rounding of time stamps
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


def state_bytes(numbers: Numbers) -> int:
    """Return an upper bound on the size of `tzc_state`, on a machine of 32 or 64 bits."""
    sizes = numbers.sizes
    n, rows, terms, tubes = (sizes[key] for key in ("VARIABLES", "LIMITS", "TERMS", "INJECTIONS"))
    reals, marks = (
        sum(size for key, size in sizes.items() if key.endswith(end))
        for end in ("_REALS", "_MARKS")
    )
    reals += 9 * n + sizes["PARAMETERS"] + rows + sizes["NORMS"] + 3 * terms + 2 * tubes
    doubles = numbers.doubles + n + terms + tubes + sizes["PARAMETERS"]
    solver = numbers.precision.size * (reals + numbers.reals) + 4 * (marks + rows)
    return int(8 * doubles + solver + _SMALL_PARTS)


def readme(
    template: str,
    controller: Controller | OutputController,
    numbers: Numbers,
    constants: int,
    name: str,
) -> str:
    """Fill in the README, for tables of `constants` bytes."""
    sizes = numbers.sizes
    outputs, _, inputs = numbers.limits
    rows = (
        f"| `{argument}` | {in_markdown(name)} | {in_markdown(unit)} | {limits} |"
        for argument, name, unit, limits in signals(controller, numbers)
    )
    return Template(template).substitute(
        signals="\n".join(rows),
        sampling=sampling_time(controller),
        rows="\n".join(
            [*_limited_rows(outputs, "y", "measured"), *_limited_rows(inputs, "u", "u")]
        ),
        guarantee=" ".join(_guarantee(controller, sizes)),
        goals=_goals(controller, name),
        horizon=sizes["HORIZON"],
        warm_up=sizes["WARM_UP"],
        iterations=sizes["MAX_ITERATIONS"],
        least=sizes["VARIABLES"],
        lasting=sizes["HORIZON"] + PATIENCE + (0 if sizes["OUTPUTS"] else 1),
        precision=numbers.precision.name,
        solves=_solves(sizes),
        constants=f"{constants / 1000:.1f}",
        state=f"{-(-state_bytes(numbers) // 100) / 10:.1f}",
    )


def _solves(sizes: dict[str, float]) -> str:
    if sizes.get("SOFT_LIMITS"):
        return "up to eight solves as a rule, and at most thirteen"
    if sizes["OUTPUTS"]:
        return "two or three solves as a rule, and at most seven"
    return "one solve, or two if it recovers" if sizes["RECOVERS"] else "one solve"


def _guarantee(controller: Controller | OutputController, sizes: dict[str, float]) -> Iterator[str]:
    if isinstance(controller, OutputController):
        yield (
            "Once `state.guaranteed` is 1, the measured outputs keep their limits at every later "
            "step. That assumes that the plant is in the model set, that its noise, the load and d "
            "stay within their bounds, and that each input is applied as it is."
        )
        yield from _load(controller)
    else:
        yield (
            "Once a step has returned 0, every later one gives an input, and all limits are kept."
            if sizes["TERMINAL"]
            else "A step that returns 0 keeps the limits. With no terminal set, the next may fail."
        )
        yield (
            "That assumes that the plant is in the model set, that its noise and d stay within "
            "their bounds, and that each input is applied as it is."
        )
    if sizes["OUTPUTS"] or controller.labels.get("noise_origin") == "estimated":
        yield "A noise bound that was estimated from a log is an assumption too."
    if sizes["OUTPUTS"] or sizes["RECOVERS"]:
        yield "While it recovers, only the limits of the input and its rate are kept."


def _load(controller: OutputController) -> Iterator[str]:
    bounds = np.transpose(controller.planner.design.assumed.declared_load())
    for i, (lower, upper, rate) in enumerate(bounds):
        if lower or upper:
            yield (
                f"A load may add {lower:.6g} to {upper:.6g} to `measured[{i}]`, and change by "
                f"{rate:.6g} in a step."
            )
    pushes = np.transpose(controller.planner.design.assumed.declared_input_load())
    for i, (lower, upper, rate) in enumerate(pushes):
        if lower or upper:
            yield (
                f"A load may add {lower:.6g} to {upper:.6g} to `u[{i}]`, and change by "
                f"{rate:.6g} in a sample of the log."
            )
    if not (bounds.any() or pushes.any()):
        yield "No load was declared, so the guarantee covers none."
    if (offsets := controller.offset_range) is not None:
        for i, (lower, upper) in enumerate(zip(offsets.lower, offsets.upper, strict=True)):
            yield f"`state.load[{i}]` is assumed to stay between {lower:.3g} and {upper:.3g}."


def example_plant(numbers: Numbers) -> str:
    """Return the C definitions of the central model, and of a steady state to start it in."""
    columns = numbers.plant
    start = numbers.start

    def braced(values: Any) -> str:
        return "{" + ", ".join(map(repr, values.tolist())) + "}"

    rows = "".join(f"    {braced(row)},\n" for row in columns)
    return (
        "/* The next state, from [state; input; d; 1]; and the first three at rest. */\n"
        f"static const double plant[{len(columns)}][{columns.shape[1]}] = {{\n{rows}}};\n"
        f"static const double start[] = {braced(start)};\n"
    )
