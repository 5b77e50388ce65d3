"""Settings and logs that are too large to work on, refused before any work is done."""

from tzddpc.errors import TooLargeError
from tzddpc.maths.identify.basis import time_constant
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.settings import Settings
from tzddpc.maths.identify.structure import MAX_MEMORY
from tzddpc.phrases import counted

MAX_SEARCHED = 50  # inputs and disturbances: the search for their delays grows with the cube
_LOGS = 100  # in a time constant: within the log, a slower filter is a plain sum of its input
_LONGEST = 1e6  # samples in a time constant, whose response a controller has to follow to its end


def check_sizes(records: Records, fixed: Settings) -> None:
    """Raise a `TooLargeError` for too many signals, or for a setting that outlasts the log."""
    _check_signals(records, fixed)
    stretch = f"the log's longest stretch has {counted(records.longest + 1, 'sample')}"
    if fixed.every is not None and fixed.every > records.longest:
        raise TooLargeError(
            f"every is {fixed.every:,}, but {stretch}, and so not one step. Give a smaller one, "
            "or leave it out"
        )
    if fixed.delay is not None and max(fixed.delay) >= records.longest:
        raise TooLargeError(
            f"a delay is {max(fixed.delay):,} samples, but {stretch}, and so cannot show the "
            "response. Give a shorter one, in samples, or record a longer log"
        )
    slowest = max([fixed.pole or 0.0, *(fixed.modes or ())], key=abs)
    if time_constant(slowest) > min(_LOGS * records.longest, _LONGEST):
        raise TooLargeError(
            f"the pole {slowest} has a time constant of {time_constant(slowest):.3g} samples, but "
            f"{stretch}. Give a quicker one; for a plant that does not settle, give output_terms"
        )


def _check_signals(records: Records, fixed: Settings) -> None:
    p, m, q = records.signals.sizes
    if p > MAX_MEMORY:
        raise TooLargeError(
            f"the log has {p} outputs, past the limit of {MAX_MEMORY}. Leave out those that need "
            "neither a set-point nor a limit, and check that each row is one sample"
        )
    if m + q > MAX_SEARCHED and fixed.delay is None:
        raise TooLargeError(
            f"the log has {m + q} inputs and disturbances, and delays are searched for up to "
            f"{MAX_SEARCHED}. Leave out those that matter least, or give the delay and the pole"
        )
