"""Loading the named arrays of an npz file."""

from pathlib import Path

import numpy as np

from tzddpc.errors import InputError


def load_npz(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an npz file. Nothing is unpickled."""
    arrays: dict[str, np.ndarray] = {}
    pickled = []
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                array = np.asarray(archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
                continue
            fields = array.dtype.names
            arrays |= {field: array[field] for field in fields} if fields else {name: array}
    if pickled and not arrays:
        raise InputError("its arrays are pickled objects, which are never loaded. Save numbers.")
    return arrays
