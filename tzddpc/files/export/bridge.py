"""The C's state and the arguments of its step, by name. `runtime/bridge.c` is the other side."""

import ctypes
from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array

_DOUBLE = ctypes.sizeof(ctypes.c_double)


class Flags(ctypes.Structure):
    """The integers that `tzc_state` begins with."""

    _fields_ = (
        ("as_predicted", ctypes.c_int),
        ("d_in_range", ctypes.c_int),
        ("guaranteed", ctypes.c_int),
        ("plan_age", ctypes.c_int),
        ("iterations", ctypes.c_int),
        ("iteration_limit", ctypes.c_int),
        ("lasting_fallback", ctypes.c_int),
        ("overridden", ctypes.c_int),
        # Only a controller of outputs has the rest.
        ("extrapolating", ctypes.c_int),
        ("alarm", ctypes.c_int),
        ("alarms", ctypes.c_int),
        ("blind", ctypes.c_int),
        ("reason", ctypes.c_int),
        ("reason_index", ctypes.c_int),
        ("reason_lower", ctypes.c_int),
    )


class Bridge:
    """The memory of the C's `bridge`, and views of its parts.

    Attributes
    ----------
    measured, d, u, wanted : arrays
        The arguments of a step.
    flags, load, decisions
        Parts of the state. `decisions` begins with the solver's last answer.
    address, state : pointers
        To the whole, and to its `tzc_state`.
    """

    def __init__(self, library: ctypes.CDLL, measured: int, inputs: int, disturbances: int) -> None:
        self.memory = memory = np.zeros(-(-library.bridge_size() // _DOUBLE))
        ends = np.cumsum([measured, disturbances, inputs, inputs])
        self.measured, self.d, self.u, self.wanted, _ = np.split(memory, ends)
        self.flags = Flags.from_buffer(memory.data, library.bridge_state())
        self.load = memory[library.bridge_load() // _DOUBLE :][:measured]
        self.decisions = memory[library.bridge_decisions() // _DOUBLE :]
        self.address = ctypes.c_void_p(memory.ctypes.data)
        self.state = ctypes.c_void_p(memory.ctypes.data + library.bridge_state())


def pointer(array: Array | None) -> Any:
    """Return the address of an array, in an object that keeps the array alive."""
    return None if array is None else np.ascontiguousarray(array).ctypes.data_as(ctypes.c_void_p)
