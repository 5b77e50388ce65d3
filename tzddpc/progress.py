"""How long work says that it is going on."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(message: str) -> None:
    """Show no progress."""
