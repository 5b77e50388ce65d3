"""Of a MATLAB file, only the variables that are asked for matter."""

import struct

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import tzddpc as tz
from tzddpc.files.logs import limits

X = np.array([1.5, 0, 3.5, 4.5])


def tagged(kind, payload):
    return struct.pack("=2I", kind, len(payload)) + payload.ljust(-(-len(payload) // 8) * 8, b"\0")


def an_object(name):
    """A matrix of class 17, which has three names and a reference in the place of a shape."""
    reference = [
        (6, struct.pack("=2I", 13, 0)),
        (5, struct.pack("=2i", 1, 1)),
        (1, b""),
        (6, bytes(4)),
    ]
    inner = b"".join(tagged(*each) for each in reference)
    parts = [(6, struct.pack("=2I", 17, 0)), (1, name), (1, b"MCOS"), (1, b"table"), (14, inner)]
    return tagged(14, b"".join(tagged(*each) for each in parts))


@pytest.mark.parametrize("packed", [False, True])
def test_objects_and_vast_matrices_beside_the_signals_do_no_harm(tmp_path, monkeypatch, packed):
    monkeypatch.setattr(limits, "MAX_BYTES", 1_000_000)
    path, mesh = tmp_path / "log.mat", sparse.identity(2000, format="csc")
    variables = {"mesh": mesh, "x": X, "s": sparse.csc_matrix(X), "run": {"u": X, "mesh": mesh}}
    savemat(path, variables | {"cell": np.array(["a", 1], object)}, do_compression=packed)
    content = path.read_bytes()
    path.write_bytes(content[:128] + an_object(b"when") + content[128:] + an_object(b"table"))
    (run,) = tz.read_log(path, ["x", "s"], "run.u").trajectories
    assert (run.x.T.tolist(), run.u.ravel().tolist()) == ([X.tolist()] * 2, X[:-1].tolist())
    with pytest.raises(tz.InputError, match=r"no column is named 'when'.* Only MATLAB reads"):
        tz.read_log(path, "x", "s", time="when")


def test_version_73_unpacks_only_what_is_chosen(tmp_path):
    path = tmp_path / "log.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("vast", (50_000, 50_000), float, chunks=True)
        file.create_group("mesh").attrs["MATLAB_class"] = np.bytes_("double")
        file["x"] = file["u"] = X[None]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert tz.read_log(path, "x", "u").trajectories[0].x.ravel().tolist() == X.tolist()
