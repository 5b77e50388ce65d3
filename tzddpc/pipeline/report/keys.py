"""Keys of the config and their values, as an axis or a column names them."""

import json
from typing import Any

_WORDS = {
    "horizon": "horizon",
    "x0": "first state",
    "u0": "first input",
    "rate": "largest change of input",
    "noise.scale": "scale of the noise",
    "noise_std": "deviation of the noise",
    "sensor_noise": "bound on the sensor's noise",
    "sensor_std": "deviation of the sensor's noise",
    "states.scale": "scale of the state limits",
    "outputs.scale": "scale of the output limits",
    "inputs.scale": "scale of the input limits",
    "data.samples": "samples in the experiment",
    "data.inputs": "inputs of the experiment",
    "data.sampling": "noise in the experiment",
    "data.hold": "samples for which an input is held",
    "model.method": "model set",
    "model.every": "samples in a step",
    "gain.method": "synthesis of the gain",
    "gain.epsilon": "risk of the gain",
    "cost.Q": "weight of the error",
    "cost.R": "weight of the input",
    "cost.rate": "weight of the input's change",
    "cost.input_l1": "weight of the input's size",
    "cost.reference": "set-point",
    "simulation.steps": "steps of the closed loop",
    "simulation.sampling": "noise in the closed loop",
    "simulation.solver_failures": "share of solves that fail",
    "plant.delay": "dead time (samples)",
    "plant.step": "sampling time (s)",
}
_OWNERS = {"data": "experiment", "simulation": "closed loop"}


def key_in_words(path: str) -> str:
    """Say what a swept key is.

    >>> [key_in_words(each) for each in ("data.samples", "controllers.mine.options.my_weight")]
    ['samples in the experiment', 'my weight of mine']
    >>> key_in_words("plant.options.drain"), key_in_words("load_rate")
    ('drain of the plant', 'load rate')
    """
    if path in _WORDS:
        return _WORDS[path]
    top, *inner = path.split(".")
    if top == "controllers" and inner:
        owner, *inner = inner
    else:
        owner = f"the {_OWNERS.get(top, top)}".replace("_", " ")
    if not inner:
        return owner.removeprefix("the ")
    own = inner[1:] if inner[0] == "options" and inner[1:] else inner
    return f"{' '.join(own).replace('_', ' ')} of {owner}"


def value_in_words(value: Any) -> str:
    """Write a swept value in short.

    >>> [value_in_words(each) for each in (2.0, [[0.5]], [1, 2], True, None, "box")]
    ['2', '0.5', '[1, 2]', 'yes', 'not set', 'box']
    """
    while isinstance(value, list) and len(value) == 1:
        (value,) = value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, dict):
        value = {key: each for key, each in value.items() if each is not None}
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
