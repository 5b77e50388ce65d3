"""What a stage says while it works."""

import logging


def progress(message: str) -> None:
    """Write a message to the job's log."""
    logging.getLogger("tzddpc").info(message)
