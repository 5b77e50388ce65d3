"""Whether a row's inputs acted after its time, as is usual, or before it."""

import re
from collections.abc import Sequence

from tzddpc.files.logs.table import Request, Table

# EnergyPlus ends each label with the unit, and with how often it reports the variable.
_ENERGYPLUS = re.compile(
    r"\] ?\((Time ?Step|Each Call|Detailed|Hourly|Daily|Monthly)\b[^()]*\)\s*$", re.I
)
_ENERGYPLUS_TIME = "Date/Time"


def is_energyplus(labels: Sequence[str]) -> bool:
    """Whether columns are named as EnergyPlus names them.

    >>> is_energyplus(["Date/Time", "ZONE:Zone Mean Air Temperature [C](Hourly) "])
    True
    """
    return any(_ENERGYPLUS.search(label) for label in labels)


def stamps_the_end(table: Table, request: Request, notes: list[str]) -> bool:
    """Whether each row's inputs and disturbances are those of the interval that ends at it.

    A table with the names of EnergyPlus but without times has been rewritten by someone, who may
    have moved its rows already. So there the choice is only pointed out.
    """
    meaning = "a row's inputs and disturbances are those of the interval before it"
    if request.stamps == "end":
        notes.append(f"Each time marks the end of an interval: {meaning}.")
    if request.stamps is not None:
        return request.stamps == "end"
    if not is_energyplus(table.labels):
        return False
    if request.time is None and _ENERGYPLUS_TIME not in map(str.strip, table.labels):
        notes.append(
            "The names are those of EnergyPlus, but its time column is missing. If the rows are as "
            f"it wrote them, {meaning}: set the stamps option to 'end'."
        )
        return False
    notes.append(
        f"EnergyPlus stamps the end of each interval, so {meaning}. If you have moved them "
        "already, set the stamps option to 'start'."
    )
    return True
