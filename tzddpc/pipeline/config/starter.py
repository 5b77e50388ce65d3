"""A commented config for a log, with the log's own ranges as limits."""

import math
from typing import Any

import yaml

from tzddpc.files.logs.read import read_logs
from tzddpc.maths.arrays import Array
from tzddpc.maths.assessment.fit import check_comparable
from tzddpc.maths.identify.records import Records

_TEMPLATE = """\
# From a log to a controller. `tzddpc run` reads this file, and writes results/report.html.
# The project's docs/config.md describes every key.
format_version: 1
title: My rig
run: [rig]

scenarios:
  rig:
    logs:
{logs}
    # These limits are only the log's ranges. Put the plant's real ones in their place; null is no
    # bound. Beyond the log's ranges, the model has not been tested.
{limits}
    # rate: {rate}  # the largest change of each input in one step of the controller
    # What an unmeasured load may add to the outputs, and its largest change in one row of the log:
    # load: {load}
    # load_rate: {load_rate}
    cost:
      reference: {reference}  # the set-point; here the log's mean. null is none
    # u0: {u0}  # start the simulation at rest under these inputs, and not at the log's mean
    simulation:
      steps: 100
      # load: {simulated}  # a load to simulate, by step; it moves in straight lines
    controllers:
      # Saved as results/rig/controllers/safe.nc. It steers back from a start outside its limits.
      safe: {{recover: true}}

# export: {{rig: {{scenario: rig, controller: safe}}}}  # as C, in results/rig/c/rig

profile:
  horizons: []
"""


def config_for_logs(paths: list[str], validation: str | None, options: dict[str, Any]) -> str:
    """Read the logs with the options of `read_log`, and return the config's text."""
    # A fault in any of them is better found now than in the workflow.
    logs = read_logs([*paths, validation] if validation else paths, **options)
    for log in logs[1:]:
        check_comparable(logs[0], log)
    signals = Records.of(logs[: len(paths)]).signals
    keys = {"files": paths, **({"validation": validation} if validation else {}), **options}
    low, mean, high, rate = (
        signals.split(_rounded(each, signals.scale))
        for each in (signals.low, signals.mean, signals.high, signals.scale / 2)
    )
    load = [float(f"{each / 10:.1g}") for each in signals.split(signals.scale).y]
    limits = {
        name: {"lower": lower.tolist(), "upper": upper.tolist()}
        for name, lower, upper in zip(("outputs", "inputs", "disturbances"), low, high, strict=True)
        if len(lower)
    }
    return _TEMPLATE.format(
        logs="\n".join(f"      {key}: {_flow(value)}" for key, value in keys.items()),
        limits="\n".join(f"    {key}: {_flow(value)}" for key, value in limits.items()),
        rate=_flow(rate[1].tolist()),
        load=_flow({"lower": [-each for each in load], "upper": load}),
        load_rate=_flow([float(f"{each / 100:.1g}") for each in load]),
        u0=_flow(low[1].tolist()),
        simulated=_flow({0: [0] * len(load), 100: load}),
        reference=_flow(mean[0].tolist()),
    )


def _rounded(values: Array, scale: Array) -> Array:
    """Round each value to a thousandth of its signal's range, or finer."""
    rounded = values.copy()
    rounded[:] = [
        round(float(value), 3 - math.floor(math.log10(size)))
        for value, size in zip(values, scale, strict=True)
    ]
    return rounded


def _flow(value: Any) -> str:
    """Write a value on one line of YAML, with whatever quotes a user's text needs."""
    text = yaml.safe_dump(
        [value], default_flow_style=True, width=math.inf, sort_keys=False, allow_unicode=True
    )
    return text.strip()[1:-1]
