"""Reading a scenario's logs. No other stage imports the readers."""

from collections.abc import Sequence

import xarray as xr

from tzddpc.files.logs.read import read_logs
from tzddpc.pipeline.settings import LogDataSettings
from tzddpc.pipeline.stages.data import named, pack_logs
from tzddpc.pipeline.stages.messages import progress


def read(
    settings: LogDataSettings, paths: Sequence[str], unnamed: Sequence[str] = ()
) -> xr.Dataset:
    """Read each log from where the rule found it; or, if it is `unnamed`, as the config has it."""
    found = iter(paths)
    files = [name if name in unnamed else next(found) for name in settings.files]
    logs = read_logs(files, progress=progress, **settings.options.model_dump(exclude_none=True))
    return pack_logs([named(log, settings.names) if settings.names else log for log in logs])
