"""What the report is told of the whole config, beyond what its results need."""

from typing import Any

from tzddpc.pipeline.config import resolved
from tzddpc.pipeline.config.load import Loaded
from tzddpc.pipeline.settings import ReportSettings


class PageSettings(ReportSettings):
    """The config in full, and the hashes by which its results are found in the shipped record."""

    resolved: dict[str, Any]
    fingerprints: dict[str, str]

    @classmethod
    def of(cls, settings: ReportSettings, loaded: Loaded) -> "PageSettings":
        """Add these to the settings that the plan gives."""
        in_full = resolved.in_full(loaded)
        fingerprints = resolved.fingerprints(loaded)
        return cls(**dict(settings), resolved=in_full, fingerprints=fingerprints)
