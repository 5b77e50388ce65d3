"""All that an export needs to know of one controller, of either kind."""

from typing import NamedTuple

from tzddpc.files.export.problems import Fields, Precision
from tzddpc.maths.arrays import Array
from tzddpc.maths.sets.limits import Limits


class Numbers(NamedTuple):
    """A controller as numbers.

    Attributes
    ----------
    kind : str
        The folder of the runtime that runs it, "states" or "outputs".
    sizes, data : dict
        The macros of the sizes' header, and the fields of `tzc_data`.
    doubles, reals : int
        How many numbers `tzc_state` holds beside the solver's, in double and in its precision.
    limits : tuple of Limits
        Of the measurement, of d and of u. `rate` limits the change of u.
    plant, start : arrays
        The example's next state from [state; u; d; 1], and the first three at rest.
    """

    kind: str
    sizes: dict[str, float]
    data: Fields
    precision: Precision
    doubles: int
    reals: int
    limits: tuple[Limits, Limits | None, Limits]
    rate: Array | None
    plant: Array
    start: Array
