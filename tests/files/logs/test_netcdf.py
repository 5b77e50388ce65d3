"""The conventions of NetCDF: missing and packed values, groups, and the three classic layouts."""

import struct

import h5netcdf
import numpy as np
import pytest
import xarray as xr
from scipy.io import netcdf_file

from tzddpc.errors import InputError
from tzddpc.files.logs.read import read_log

f4, i1, i2 = np.float32, np.int8, np.int16


@pytest.fixture(params=["hdf5", "fixed", "records"])
def stored(request, tmp_path):
    """Write x and its attributes exactly as given."""

    def write(x, attributes):
        path, classic = tmp_path / "log.nc", request.param != "hdf5"
        if classic:
            file = netcdf_file(path, "w", version=1 + (request.param == "fixed"))
            file.createDimension("t", None if request.param == "records" else len(x))
            for name, values in (("x", x), ("u", np.ones(len(x)))):
                file.createVariable(name, values.dtype, ("t",))[:] = values
            for key, value in attributes.items():
                setattr(file.variables["x"], key, value)
        else:
            file = h5netcdf.File(path, "w")
            file.dimensions = {"t": len(x)}
            file.create_variable("u", ("t",), data=np.ones(len(x)))
            fill = attributes.get("_FillValue")
            variable = file.create_variable("x", ("t",), data=x, fillvalue=fill)
            variable.attrs.update({k: v for k, v in attributes.items() if k != "_FillValue"})
        file.close()
        return path

    return write


HALF = {"scale_factor": f4(0.5), "add_offset": f4(100)}
UNSIGNED = {"_Unsigned": "true"}
# The stored values, of which the third is missing; the attributes; and what the others mean.
CASES = {
    "range": (f4([0, 2, -999, 4, 9]), {"valid_range": f4([0, 9])}, [0, 2, 4, 9]),
    "min": (f4([0, 2, -1, 4, 9]), {"valid_min": f4(0)}, [0, 2, 4, 9]),
    "max": (i2([0, 2, 10, 4, 9]), {"valid_max": i2(9)}, [0, 2, 4, 9]),
    "range as text": (f4([0, 2, 10, 4, 9]), {"valid_range": "0, 9"}, [0, 2, 4, 9]),
    "finer limit": (f4([0, 0, 1, 0, 0.1]), {"valid_max": np.array([0.1])}, [0, 0, 0, 0.1]),
    "packed range": (i2([0, 2, 9, 4, 8]), HALF | {"valid_range": i2([0, 8])}, [100, 101, 102, 104]),
    "unpacked range": (
        i2([0, 2, 9, 4, 8]),
        HALF | {"valid_range": f4([100, 104])},
        [100, 101, 102, 104],
    ),
    "rounded by packing": (
        i2([0, 1, 4, 2, 3]),
        {"scale_factor": f4(0.1), "valid_max": f4(0.3)},
        [0, 0.1, 0.2, 0.3],
    ),
    "negative scale": (
        i2([0, 1, 4, 2, 3]),
        {"scale_factor": f4(-1), "valid_max": i2(3)},
        [0, -1, -2, -3],
    ),
    "packed floats": (f4([0, 2, 9, 4, 8]), HALF | {"valid_max": f4(8)}, [100, 101, 102, 104]),
    "packed fill": (i2([0, 2, -1, 4, 8]), HALF | {"_FillValue": i2(-1)}, [100, 101, 102, 104]),
    "own fill": (i2([-32767, 2, 0, 4, 8]), {"_FillValue": i2(0)}, [-32767, 2, 4, 8]),
    "fill and missing": (
        i2([1, 2, -2, 4, 5]),
        {"_FillValue": i2(-1), "missing_value": i2([-3, -2])},
        [1, 2, 4, 5],
    ),
    "finer missing": (f4([1, 2, -99.9, 4, 5]), {"missing_value": np.array([-99.9])}, [1, 2, 4, 5]),
    "missing as text": (f4([1, 2, -99, 4, 5]), {"missing_value": "-99"}, [1, 2, 4, 5]),
    "missing as a word": (f4([1, 2, np.nan, 4, 5]), {"missing_value": "none"}, [1, 2, 4, 5]),
    "bytes have no default fill": (i1([-127, 2, 9, 4, 5]), {"valid_max": i1(5)}, [-127, 2, 4, 5]),
    "unsigned fill": (
        i1([1, -128, -1, -2, 5]),
        UNSIGNED | {"_FillValue": i1(-1)},
        [1, 128, 254, 5],
    ),
    "unsigned missing": (
        i1([1, -128, -1, -2, 5]),
        UNSIGNED | {"missing_value": i2(255)},
        [1, 128, 254, 5],
    ),
    "unsigned range": (
        i2([0, -6, -5, 2, 4]),
        UNSIGNED | HALF | {"valid_range": i2([0, -6])},
        [100, 32865, 101, 102],
    ),
    "unsigned by its range": (
        i1([1, -128, -1, -6, 5]),
        {"valid_range": i2([0, 250])},
        [1, 128, 250, 5],
    ),
}


@pytest.mark.parametrize(("x", "attributes", "expected"), CASES.values(), ids=CASES)
def test_what_stored_values_mean(stored, x, attributes, expected):
    log = read_log(stored(x, attributes), "x", "u")
    assert [lines.tolist() for lines in log.lines] == [[1, 2], [4, 5]]
    assert np.ravel([each.x for each in log.trajectories]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"valid_range": f4([1, 2, 3])}, "valid_range of 'x' must be two numbers"),
        ({"scale_factor": "large"}, "scale_factor of 'x' must be one number"),
        ({"valid_range": f4([9, 0])}, "every value of 'x' is outside its valid_range"),
    ],
)
def test_unusable_attributes_are_refused(stored, attributes, message):
    with pytest.raises(InputError, match=message):
        read_log(stored(f4([1, 2, 3]), attributes), "x", "u")


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_times_may_be_text(tmp_path, engine):
    times = ["12:00:00", "12:00:02", "12:00:04"]
    data = xr.Dataset({"x": ("t", [1.0, 2, 3]), "u": ("t", [1.0, 2, 3])}, {"t": times})
    data.to_netcdf(tmp_path / "log.nc", engine=engine)
    assert read_log(tmp_path / "log.nc", "x", "u", time="t").step == 2


@pytest.fixture
def groups(tmp_path):
    with h5netcdf.File(tmp_path / "log.nc", "w") as file:
        file.dimensions = {"t": 3}
        file.create_variable("t", ("t",), data=[0.0, 2, 4]).attrs["units"] = "min"
        file.create_variable("rig/drive/u", ("t",), data=[7.0, 8, 9])
        file.create_variable("rig/y", ("t",), data=[1.0, 2, 3]).attrs["units"] = "K"
        file.create_variable("rig/x", ("t", "t"), data=np.arange(9.0).reshape(3, 3))
        late = file.create_group("late")
        late.dimensions = {"t": 3}
        late.create_variable("t", ("t",), data=[1.0, 3, 5]).attrs["units"] = "min"
        late.create_variable("y", ("t",), data=[4.0, 5, 6])
    return tmp_path / "log.nc"


def test_variables_in_groups_are_found_by_path_or_by_a_unique_name(groups):
    log = read_log(groups, ["/rig/y", "x_2"], "U", time="t")
    assert log.trajectories[0].x.tolist() == [[1, 1], [2, 4], [3, 7]]
    assert log.trajectories[0].u.tolist() == [[7], [8]]
    assert (log.step, log.units) == (120, {"/rig/y": "K"})


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ("y", "'y' fits more than one variable: 'rig/y' and 'late/y'. Give the whole path"),
        ("late/y", "'late/y' runs along 'late/t' and 'rig/drive/u' along 't'"),
        ("z", "no column is named 'z'. The file has 't', 'rig/y'"),
        ("rig/drive/u", "are the same column"),
    ],
)
def test_refusals_give_the_paths(groups, state, message):
    with pytest.raises(InputError, match=message):
        read_log(groups, state, "u")


@pytest.mark.parametrize("x", [("s", [7.0, 8]), (("s", "k"), np.zeros((2, 2)))])
def test_x_1_may_stand_beside_an_unrelated_x(tmp_path, x):
    variables = {"x": x, "x_1": ("t", [1.0, 2, 3]), "u": ("t", [0.0, 1, 0])}
    data = xr.Dataset(variables, {"t": [0, 1, 2], "s": [5, 6]})
    data.to_netcdf(tmp_path / "log.nc", engine="h5netcdf")
    assert read_log(tmp_path / "log.nc", "x_1", "u").trajectories[0].x.tolist() == [[1], [2], [3]]


def cdf5(records):
    """Three records of a uint16 `x` in K and an int64 `u`, laid out as the format specifies."""

    def name(letters):
        return struct.pack(">q", len(letters)) + letters + bytes(-len(letters) % 4)

    def header(start):
        none = struct.pack(">iq", 0, 0)
        units = struct.pack(">iq", 12, 1) + name(b"units") + struct.pack(">i", 2) + name(b"K")
        parts = [b"CDF\5", struct.pack(">qiq", records, 10, 1), name(b"t"), bytes(8), none]
        parts += [struct.pack(">iq", 11, 2)]
        parts += [name(b"x"), struct.pack(">qq", 1, 0), units, struct.pack(">iqq", 8, 4, start)]
        parts += [name(b"u"), struct.pack(">qq", 1, 0), none, struct.pack(">iqq", 10, 8, start + 4)]
        return b"".join(parts)

    data = b"".join(struct.pack(">H2xq", 40_000 + k, -(2**40) + k) for k in range(3))
    return header(len(header(0))) + data


@pytest.mark.parametrize("records", [3, -1])
def test_cdf5(save, records):
    log = read_log(save(cdf5(records)), "x", "u")
    assert log.trajectories[0].x.ravel().tolist() == [40_000, 40_001, 40_002]
    assert (log.trajectories[0].u.ravel().tolist(), log.units) == (
        [-(2**40), 1 - 2**40],
        {"x": "K"},
    )


def test_a_classic_file_cut_anywhere_is_refused(save):
    for size in range(4, len(cdf5(3))):
        with pytest.raises(InputError, match="damaged or cut short"):
            read_log(save(cdf5(3)[:size]), "x", "u")
