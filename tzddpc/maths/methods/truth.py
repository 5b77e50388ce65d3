"""What only an oracle is told."""

from typing import NamedTuple

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant


class Truth(NamedTuple):
    """The true plant, and the statistics of all that disturbs it.

    `noise` is the covariance of w. The others are variances: of each sensor, and of the change in
    one sample of the loads on the outputs and on the inputs.
    """

    plant: Plant
    noise: Array
    sensors: Array
    load: Array
    input_load: Array
