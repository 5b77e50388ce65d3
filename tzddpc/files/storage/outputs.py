"""An identified model as variables of a dataset."""

import json
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import block_diag

from tzddpc.files.storage.netcdf import INPUT, MIXED, OUTPUT, SIGNAL, variable
from tzddpc.maths.arrays import Array
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.format2 import format2_regressors
from tzddpc.maths.identify.model import OutputModel, Predictions
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Structure

_RELATIVE = "over half the signals' ranges"
_NAMES = ("outputs", "inputs", "disturbances", "units")
_COEFFICIENTS = {
    "center": ("output term", "central weights of the filters, and the constant"),
    "axes": ("axis term", "coordinates in which the weights are bounded"),
    "radius": ("output axis", "half-widths in those coordinates"),
    "noise": ("output", "noise bound"),
}
_WIDTHS = {
    "tube": ("output", "settled tube at the mean", OUTPUT),
    "input_tube": ("input", "settled tube at the mean", INPUT),
    "wander": ("output", "half the offset's range", OUTPUT),
}


def with_outputs(dataset: xr.Dataset, model: OutputModel, held_out: bool = True) -> xr.Dataset:
    """Add to the dataset of `model.set` all else that the model holds."""
    signals = model.signals
    structure = model.structure
    variables = {
        "output_K": variable("input state", model.K, "gain on the state, u = K e", MIXED),
        "output_tube": variable("output", model.tube, "settled tube at the mean", OUTPUT),
        "input_tube": variable("input", model.input_tube, "settled tube at the mean", INPUT),
        "output_wander": variable("output", model.wander, "half the offset's range", OUTPUT),
    }
    if model.spread is not None:
        about = "half-widths of the step responses, and last of the gains"
        variables["output_spread"] = variable("response output driver", model.spread, about, MIXED)
    if model.fallbacks:
        variables |= _pack_slower(model)
    if model.band is not None:
        variables["output_band"] = variable("output", model.band, "held-out band", OUTPUT)
    if held_out and model.held_out is not None:
        for key, values in model.held_out._asdict().items():
            dims, units = ("held_out", "1") if key == "samples" else ("held_out output", OUTPUT)
            variables[f"held_out_{key}"] = variable(dims, values, f"held-out data: {key}", units)
    for key in ("low", "mean", "high"):
        about = f"{key} of [y; u; d] in the data"
        variables[f"signal_{key}"] = variable("signal", getattr(signals, key), about, SIGNAL)
    for key, (dims, about) in _COEFFICIENTS.items():
        values = getattr(model.coefficients, key)
        variables[f"output_{key}"] = variable(dims, values, f"{about}, {_RELATIVE}")
    described = {
        **{key: getattr(signals, key) for key in (*_NAMES, "step")},
        "structure": vars(structure) | {"modes": [[z.real, z.imag] for z in structure.modes]},
        **{key: getattr(model, key) for key in ("warm_up", "coverage", "findings", "legacy")},
    }
    step = {"step": signals.step * model.every} if signals.step else {}
    return dataset.assign(variables).assign_attrs(step, identified=json.dumps(described))


def has_outputs(dataset: xr.Dataset) -> bool:
    """Say whether a model's or controller's dataset is of an identified model."""
    return "identified" in dataset.attrs


def unpack_outputs(dataset: xr.Dataset) -> OutputModel:
    """Undo `with_outputs`. A model of format 2 is put into the basis of format 3."""
    described = json.loads(dataset.attrs["identified"])
    outputs, inputs, disturbances, units = (tuple(described[key]) for key in _NAMES)
    low, mean, high = (dataset[f"signal_{key}"].values for key in ("low", "mean", "high"))
    signals = Signals(outputs, inputs, disturbances, units, low, mean, high, described["step"])
    modes = tuple(complex(*pair) for pair in described["structure"]["modes"])
    structure = Structure(**described["structure"] | {"modes": modes})
    center, axes, radius, noise, K, tube = (
        dataset[f"output_{key}"].values for key in (*_COEFFICIENTS, "K", "tube")
    )
    if former := _is_former(dataset):
        M = format2_regressors(structure, signals.sizes)
        p = len(outputs)
        center = center @ block_diag(M, 1.0)
        axes = axes @ block_diag(M, 1.0)
        K = K @ block_diag(np.eye(p), M, np.eye(K.shape[1] - p - len(M)))
    kept = [f"held_out_{key}" for key in Predictions._fields]
    model = OutputModel(
        signals,
        structure,
        Coefficients(center, axes, radius, noise),
        K,
        tube,
        dataset["input_tube"].values,
        described["warm_up"],
        described["coverage"],
        dataset["output_band"].values if "output_band" in dataset else None,
        tuple(described["findings"]),
        Predictions(*(dataset[key].values for key in kept)) if kept[0] in dataset else None,
        np.zeros(len(outputs)) if former else dataset["output_wander"].values,
        dataset["output_spread"].values if "output_spread" in dataset else None,
        former or described["legacy"],
    )
    if "slower_following" not in dataset:
        return model
    parts = (dataset.isel(slower=i) for i in range(dataset.sizes["slower"]))
    return replace(model, fallbacks=tuple(_unpack_slower(each, model) for each in parts))


def _pack_slower(model: OutputModel) -> dict[str, xr.Variable]:
    """Stack what differs among the models of `slower`. Their gains act only on [y; memory]."""
    models = model.fallbacks
    size = len(model.tube) + len(model.memory)
    rates = [each.structure.following for each in models]
    gains = [each.K[:, :size] for each in models]
    variables = {
        "slower_following": variable("slower", rates, "share of an error that the offset takes up"),
        "slower_K": variable("slower input plain_state", gains, "gain on [y; memory]", MIXED),
    }
    for key, (dim, about, units) in _WIDTHS.items():
        widths = [getattr(each, key) for each in models]
        variables[f"slower_{key}"] = variable(f"slower {dim}", widths, about, units)
    for key, (dims, about) in _COEFFICIENTS.items():
        values = [getattr(each.coefficients, key) for each in models]
        variables[f"slower_{key}"] = variable(f"slower {dims}", values, f"{about}, {_RELATIVE}")
    return variables


def _unpack_slower(part: xr.Dataset, model: OutputModel) -> OutputModel:
    """Return one of the models that `_pack_slower` stacked."""
    structure = model.structure.with_following(float(part["slower_following"]))
    K = part["slower_K"].values
    if structure.drift:
        K = np.pad(K, ((0, 0), (0, model.set.n - K.shape[1])))
    return OutputModel(
        model.signals,
        structure,
        Coefficients(*(part[f"slower_{key}"].values for key in _COEFFICIENTS)),
        K,
        tube=part["slower_tube"].values,
        input_tube=part["slower_input_tube"].values,
        warm_up=model.warm_up,
        wander=part["slower_wander"].values,
        spread=model.spread,
    )


def migrate_memory(dataset: xr.Dataset, model: OutputModel, memory: Array) -> Array:
    """Return a memory that a dataset stores, as `model = unpack_outputs(dataset)` has it."""
    if not _is_former(dataset):
        return memory
    M = format2_regressors(model.structure, model.signals.sizes)
    return np.concatenate([np.linalg.solve(M, memory[: len(M)]), memory[len(M) :]])


def _is_former(dataset: xr.Dataset) -> bool:
    """Whether the model was written as format 2, which knows no offset that follows."""
    return "output_wander" not in dataset
