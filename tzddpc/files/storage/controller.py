"""A controller as one NetCDF file: numbers and names, and no pickle."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from tzddpc.errors import InputError
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.model import pack_model, pack_zonotope, unpack_model, unpack_zonotope
from tzddpc.files.storage.netcdf import MIXED, STATE, variable
from tzddpc.maths.arrays import check_type
from tzddpc.maths.control.controller import Controller
from tzddpc.maths.control.cost import Cost
from tzddpc.maths.control.tzddpc import TZDDPC
from tzddpc.maths.control.zpc import ZPC
from tzddpc.maths.data.plant import Plant

_LOG_LABELS = ("noise_origin", "states", "inputs", "step")


def save_controller(controller: Controller, path: str | Path) -> None:
    """Write a `TZDDPC` or `ZPC` with its model set and set-point. It loads as after `reset`."""
    netcdf.write(pack_controller(controller), path, "controller")


def load_controller(path: str | Path) -> Controller:
    """Rebuild a saved controller, ready for its first step."""
    dataset = netcdf.read(path, "controller")
    if "refusal" in dataset.attrs:
        raise InputError(f"{path} holds no controller, as none could be built: {dataset.refusal}")
    try:
        controller = unpack_controller(dataset)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is incomplete ({error}): save it again") from None
    controller.labels = log_labels(dataset)
    return controller


def log_labels(dataset: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that a model or controller has if the workflow learnt it from logs."""
    return {key: dataset.attrs[key] for key in _LOG_LABELS if key in dataset.attrs}


def pack_controller(controller: Controller) -> xr.Dataset:
    """Return a dataset that holds all that defines the controller."""
    check_type(controller, "controller (a TZDDPC or ZPC)", Controller)
    design, cost = controller.definition, controller.cost
    if not isinstance(cost, Cost):
        raise InputError(
            "a cost that is a function cannot be stored: use a Cost, or save the model set with "
            "save_model and build the controller in code"
        )
    options = {
        "horizon": int(design.horizon),
        "formulation": design.formulation,
        "terminal": bool(design.terminal),
        "solver": design.solver,
    }
    variables = {
        **pack_zonotope(design.states, "states"),
        **pack_zonotope(design.inputs, "inputs", "input"),
        "cost_Q": variable("state state_", cost.Q, "weight on the state", MIXED),
        "cost_input_l1": variable("", cost.input_l1, "weight on the input's 1-norm", MIXED),
        "reference": variable("state", cost.reference, "set-point", STATE),
    }
    if cost.R is not None:
        variables["cost_R"] = variable("input input_", cost.R, "weight on the input", MIXED)
    if not isinstance(controller, ZPC):
        options |= {
            "indexing": design.indexing,
            "k0": design.k0,
            "deadline": design.deadline,
        }
        variables |= {
            "K": variable("input state", design.K, "gain, u = K e", MIXED),
            "nominal_A": variable("state state_", design.nominal.A, "nominal A", MIXED),
            "nominal_B": variable("state input", design.nominal.B, "nominal B", MIXED),
            "nominal_offset": variable("state", design.nominal.offset, "nominal offset", STATE),
        }
    name = "zpc" if isinstance(controller, ZPC) else "tzddpc"
    dataset = pack_model(design.model).assign(variables)
    return dataset.assign_attrs(controller.labels, controller=name, options=json.dumps(options))


def unpack_controller(dataset: xr.Dataset) -> Controller:
    """Undo `pack_controller`."""
    values = {name: array.values for name, array in dataset.data_vars.items()}
    cost = Cost(
        values["cost_Q"], values.get("cost_R"), float(values["cost_input_l1"]), values["reference"]
    )
    shared = {
        "states": unpack_zonotope(dataset, "states"),
        "inputs": unpack_zonotope(dataset, "inputs"),
        "cost": cost,
        **json.loads(dataset.attrs["options"]),
    }
    if dataset.attrs["controller"] == "zpc":
        return ZPC(unpack_model(dataset), **shared)
    nominal = Plant(values["nominal_A"], values["nominal_B"], values["nominal_offset"])
    return TZDDPC(unpack_model(dataset), values["K"], nominal=nominal, **shared)
