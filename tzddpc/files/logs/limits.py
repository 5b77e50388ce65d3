"""The largest log that is read."""

from tzddpc.errors import TooLargeError

MAX_ROWS = 2_000_000
MAX_BYTES = 500_000_000


def check_rows(rows: int) -> None:
    """Refuse a log of more than `MAX_ROWS` rows."""
    if rows > MAX_ROWS:
        raise TooLargeError(
            f"the log has more than {MAX_ROWS:,} rows, which is the limit. Keep a part of it."
        )


def check_grid(seconds: float, step: float, signals: int) -> None:
    """Refuse a grid of more than `MAX_ROWS` rows or `MAX_BYTES`, before it is made."""
    most = min(MAX_ROWS, MAX_BYTES // (8 * signals))
    if seconds >= most * step:
        raise TooLargeError(
            f"a step of {step:g} s over the log's {seconds:,.10g} s makes more than {most:,} rows, "
            f"which is the limit. Set a step above {1.01 * seconds / most:.3g} s, keep a part of "
            "the log, or check the unit of its times."
        )


def check_bytes(size: int) -> None:
    """Refuse a log of more than `MAX_BYTES`, on disk or unpacked."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"the log holds {size / 1e6:,.0f} MB, and the limit is {MAX_BYTES / 1e6:,.0f} MB. "
            "Keep a part of it, or only the columns that you need."
        )


def check_unpacked(size: int) -> None:
    """Refuse a log as soon as more than `MAX_BYTES` of it have been unpacked."""
    if size > MAX_BYTES:
        raise TooLargeError(
            f"the log unpacks to more than {MAX_BYTES / 1e6:,.0f} MB, which is the limit. "
            "Keep a part of it, or only the columns that you need."
        )
