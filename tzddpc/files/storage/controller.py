"""A controller as one NetCDF file: numbers and names, and no pickle."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import h5py
import numpy as np
import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage import checksum, netcdf
from tzddpc.files.storage.atomic import write_atomically
from tzddpc.files.storage.netcdf import INPUT, MIXED, STATE, variable
from tzddpc.files.storage.output_controller import (
    changing_of,
    pack_output_controller,
    unpack_output_controller,
)
from tzddpc.files.storage.outputs import has_outputs
from tzddpc.files.storage.running import VARIABLES, pack_running, unpack_running, unpack_schedule
from tzddpc.files.storage.sets import pack_limits, pack_model, unpack_limits, unpack_model
from tzddpc.files.storage.stale import warn_if_stale
from tzddpc.maths.arrays import Array, as_flag, check_type
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.control.states.tzddpc import TZDDPC
from tzddpc.maths.control.states.zpc import ZPC
from tzddpc.maths.data.plant import Plant

_LOG_LABELS = ("noise_origin", "states", "inputs", "disturbances", "signal_units", "step")
_OPTIONS = ("horizon", "formulation", "terminal", "solver", "offset_free", "recover")
_TZDDPC_OPTIONS = ("indexing", "k0", "deadline")


@dataclass(frozen=True)
class _Image:
    """A controller's file as bytes, and where in them each variable that changes is."""

    content: bytes
    places: dict[str, tuple[int, np.dtype]]
    rows: dict[str, int]
    labels: dict[str, Any]


_IMAGES: WeakKeyDictionary[object, _Image] = WeakKeyDictionary()  # by planner: a new model has one


def save_controller(controller: Controller | OutputController, path: str | Path) -> None:
    """Write a controller with its model set, its set-points, and where it is in its run.

    The file is replaced whole or not at all. Only the first save of a controller builds it; later
    ones fill in what has changed, and are quick enough to follow every step.
    """
    if not isinstance(controller, OutputController):
        check_type(controller, "controller (a TZDDPC, ZPC or OutputController)", Controller)
    image = _IMAGES.get(controller.planner)
    changing = _changing(controller, image.rows if image else {})
    if not image or image.rows != _lengths(changing) or image.labels != controller.labels:
        image = _IMAGES[controller.planner] = _image(controller, changing)
    content = bytearray(image.content)
    for name, (start, kind) in image.places.items():
        data = changing[name].astype(kind).tobytes()
        content[start : start + len(data)] = data
    checksum.seal(content)
    write_atomically(path, content)


def load_controller(path: str | Path, resume: bool = False) -> Any:
    """Rebuild a saved `TZDDPC`, `ZPC` or `OutputController`, as after `reset`.

    With `resume`, it goes on where it was saved, with its stored plan: its next step must be the
    one that the saved controller would have taken next.
    """
    dataset = netcdf.read(path, "controller")
    warn_if_stale(path)
    if "refusal" in dataset.attrs:
        raise InputError(f"{path} holds no controller, as none could be built: {dataset.refusal}")
    try:
        return unpack_controller(dataset, as_flag(resume, "resume"))
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is incomplete ({error}): save it again") from None


def log_labels(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that a model or controller has if the workflow learnt it from logs."""
    return {key: dataset.attrs[key] for key in _LOG_LABELS if key in dataset.attrs}


def pack_controller(
    controller: Controller | OutputController, changing: dict[str, Array] | None = None
) -> xr.Dataset:
    """Return a dataset that holds all that defines the controller, and where it is in its run."""
    if isinstance(controller, OutputController):
        return pack_output_controller(controller, changing or changing_of(controller, {}))
    given = controller.definition
    if not isinstance(cost := given.cost, Cost):
        raise InputError(
            "a cost that is a function cannot be stored: use a Cost, or save the model set with "
            "save_model and build the controller in code"
        )
    changing = changing or _changing(controller, {})
    arrays: dict[str, tuple[Any, ...]] = {
        "cost_Q": ("state state_", cost.Q, "weight on the state", MIXED),
        "cost_R": ("input input_", cost.R, "weight on the input", MIXED),
        "cost_rate": ("input input_", cost.rate, "weight on the input's change", MIXED),
        "cost_input_l1": ("", cost.input_l1, "weight on the input's 1-norm", MIXED),
        "reference": ("state", changing["reference"], "set-point", STATE),
        "rate": ("input", given.rate, "largest change of the input", INPUT),
        **{name: (dims, changing[name], *about) for name, (dims, *about) in VARIABLES.items()},
    }
    options: tuple[str, ...] = _OPTIONS
    if given.method == "tzddpc":
        options = (*_OPTIONS, *_TZDDPC_OPTIONS)
        nominal = given.nominal
        arrays |= {
            "K": ("input state", given.K, "gain, u = K e", MIXED),
            "nominal_A": ("state state_", nominal.A, "nominal A", MIXED),
            "nominal_B": ("state input", nominal.B, "nominal B", MIXED),
            "nominal_offset": ("state", nominal.offset, "nominal offset", STATE),
        }
        if given.model.q:
            arrays["nominal_E"] = ("state disturbance", nominal.E, "nominal E", MIXED)
            arrays["feedforward"] = ("input disturbance", given.feedforward, "gain on d", MIXED)
    variables = {name: variable(*each) for name, each in arrays.items() if each[1] is not None}
    variables |= pack_limits(given.states, "states") | pack_limits(given.inputs, "inputs", "input")
    if given.disturbances is not None:
        variables |= pack_limits(given.disturbances, "disturbances", "disturbance")
    text = json.dumps({name: getattr(given, name) for name in options})
    dataset = pack_model(given.model).assign(variables)
    return dataset.assign_attrs(controller.labels, controller=given.method, options=text)


def unpack_controller(dataset: xr.Dataset, resume: bool = False) -> Any:
    """Undo `pack_controller`. Format 1 has no run, and so resumes as after `reset`."""
    if has_outputs(dataset):
        controller = unpack_output_controller(dataset, resume)
        controller.labels.update(log_labels(dataset))
        return controller
    return _unpack_of_states(dataset, resume)


def _unpack_of_states(dataset: xr.Dataset, resume: bool) -> Controller:
    values = {name: array.values for name, array in dataset.data_vars.items()}
    model = unpack_model(dataset)
    weights = values["cost_Q"], values.get("cost_R"), values["cost_input_l1"].item()
    shared = {
        "states": unpack_limits(dataset, "states"),
        "inputs": unpack_limits(dataset, "inputs"),
        "disturbances": unpack_limits(dataset, "disturbances") if model.q else None,
        "rate": values.get("rate"),
        "cost": Cost(*weights, values["reference"], values.get("cost_rate")),
        **json.loads(dataset.attrs["options"]),
    }
    if dataset.attrs["controller"] == "zpc":
        controller: Controller = ZPC(model, **shared)
    else:
        parts = (values[f"nominal_{name}"] for name in ("A", "B", "offset"))
        nominal = Plant(*parts, values.get("nominal_E"))  # type: ignore[call-arg]
        controller = TZDDPC(
            model, values["K"], nominal=nominal, feedforward=values.get("feedforward"), **shared
        )
    controller.labels = log_labels(dataset)
    if "schedule" in dataset:
        controller.set_reference(unpack_schedule(dataset))
        if resume:
            controller.resume(unpack_running(dataset, *controller.sizes))
    return controller


def _changing(controller: Controller | OutputController, rows: dict[str, int]) -> dict[str, Array]:
    """Return what changes as a controller runs. Each schedule has at least its `rows`."""
    if isinstance(controller, OutputController):
        return changing_of(controller, rows)
    running, schedule = controller.snapshot()
    values = pack_running(
        running, schedule, max(rows.get("schedule", 1), len(schedule)), *controller.sizes
    )
    return values | {"reference": schedule[0]}


def _lengths(changing: dict[str, Array]) -> dict[str, int]:
    """Return the rows of each variable that changes. If those change, the file is built anew."""
    return {name: len(values) for name, values in changing.items()}


def _image(controller: Controller | OutputController, changing: dict[str, Array]) -> _Image:
    """HDF5 keeps a plain variable in one piece, which it does not check, so it can be patched."""
    content = bytes(netcdf.encode(pack_controller(controller, changing), "controller"))
    with h5py.File(io.BytesIO(content)) as file:
        places = {name: (file[name].id.get_offset(), file[name].dtype) for name in changing}
    return _Image(content, places, _lengths(changing), dict(controller.labels))
