"""A scenario's saved controller as C."""

import json
import warnings
from pathlib import Path

from tzddpc.errors import StaleWarning, TooLargeError
from tzddpc.files.export.folder import export_controller, export_refusal
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.controller import load_controller
from tzddpc.pipeline.settings import ExportSettings


def export(settings: ExportSettings, path: str, folder: Path) -> None:
    """Write the C; or, where there is no controller or it is too large, why not."""
    if (reason := netcdf.read(path, "controller").attrs.get("refusal")) is not None:
        # The run's summary gives the reason.
        print(f"Warning: {folder} holds no controller, as {path} has none.")
        export_refusal(reason, folder, settings.name)
        return
    # The run has brought its input up to date, and takes the mark off only when it ends.
    with warnings.catch_warnings(action="ignore", category=StaleWarning):
        controller = load_controller(path)
    controller.labels.update({key: json.dumps(each) for key, each in settings.names if each})
    if settings.step:
        controller.labels["step"] = settings.step
    try:
        export_controller(controller, folder, settings.name)
    except TooLargeError as error:
        print(f"Warning: {folder} holds no controller: {error}")
        export_refusal(str(error), folder, settings.name)
