"""Tube-based zonotopic data-driven predictive control (Russo and Proutiere, arXiv 2209.03500).

The names below are the public interface. Modules inside the package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from tzddpc.control.cost import Cost, stage_loss
    from tzddpc.control.diagnosis import Diagnosis
    from tzddpc.control.minmax import MinMax, minmax_points
    from tzddpc.control.step import Step
    from tzddpc.control.tzddpc import TZDDPC
    from tzddpc.control.zpc import ZPC
    from tzddpc.data.generate import generate_data
    from tzddpc.data.plant import Plant
    from tzddpc.data.trajectory import Trajectory
    from tzddpc.errors import (
        AssumptionWarning,
        GainError,
        InfeasibleError,
        InputError,
        NoiseBoundError,
        RankError,
        SolverError,
        TerminalSetError,
        TooLargeError,
        TzddpcError,
    )
    from tzddpc.gain.synthesize import Gain, synthesize_gain
    from tzddpc.gain.verify import Verification, verify_gain
    from tzddpc.logs.assess import Assessment, learn_from_logs
    from tzddpc.logs.log import Log, read_log
    from tzddpc.model.learn import learn_model, refine_model
    from tzddpc.model.model_set import ModelSet
    from tzddpc.sets.matrix_zonotope import MatrixZonotope
    from tzddpc.sets.zonotope import Zonotope
    from tzddpc.simulation.closed_loop import Simulation, simulate
    from tzddpc.storage.controller import load_controller, save_controller
    from tzddpc.storage.model import load_model, save_model

# Each name is imported on first use, so that a control loop loads no file or plotting library,
# and a workflow job only the code that it runs.
_MODULES = {
    "control.cost": ["Cost", "stage_loss"],
    "control.diagnosis": ["Diagnosis"],
    "control.minmax": ["MinMax", "minmax_points"],
    "control.step": ["Step"],
    "control.tzddpc": ["TZDDPC"],
    "control.zpc": ["ZPC"],
    "data.generate": ["generate_data"],
    "data.plant": ["Plant"],
    "data.trajectory": ["Trajectory"],
    "errors": [
        "AssumptionWarning",
        "GainError",
        "InfeasibleError",
        "InputError",
        "NoiseBoundError",
        "RankError",
        "SolverError",
        "TerminalSetError",
        "TooLargeError",
        "TzddpcError",
    ],
    "gain.synthesize": ["Gain", "synthesize_gain"],
    "gain.verify": ["Verification", "verify_gain"],
    "logs.assess": ["Assessment", "learn_from_logs"],
    "logs.log": ["Log", "read_log"],
    "model.learn": ["learn_model", "refine_model"],
    "model.model_set": ["ModelSet"],
    "sets.matrix_zonotope": ["MatrixZonotope"],
    "sets.zonotope": ["Zonotope"],
    "simulation.closed_loop": ["Simulation", "simulate"],
    "storage.controller": ["load_controller", "save_controller"],
    "storage.model": ["load_model", "save_model"],
}

__all__ = [
    "TZDDPC",
    "ZPC",
    "Assessment",
    "AssumptionWarning",
    "Cost",
    "Diagnosis",
    "Gain",
    "GainError",
    "InfeasibleError",
    "InputError",
    "Log",
    "MatrixZonotope",
    "MinMax",
    "ModelSet",
    "NoiseBoundError",
    "Plant",
    "RankError",
    "Simulation",
    "SolverError",
    "Step",
    "TerminalSetError",
    "TooLargeError",
    "Trajectory",
    "TzddpcError",
    "Verification",
    "Zonotope",
    "generate_data",
    "learn_from_logs",
    "learn_model",
    "load_controller",
    "load_model",
    "minmax_points",
    "read_log",
    "refine_model",
    "save_controller",
    "save_model",
    "simulate",
    "stage_loss",
    "synthesize_gain",
    "verify_gain",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
