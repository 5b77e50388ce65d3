"""Workbooks, array files and frames give the values of the same table as text."""

import gzip
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from log_writers import rows_of, save_ods, save_parquet, save_xls
from scipy.io import savemat

from tzddpc.errors import InputError
from tzddpc.files.logs.read import read_log


def columns(frame):
    return {name: frame[name].to_numpy() for name in frame}


def dated(frame):
    return frame.assign(t=pd.Timestamp("2024-03-01") + pd.to_timedelta(frame.t, unit="s"))


def save_matlab_73(frame, path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in columns(frame).items():
            file.create_dataset(name, data=values[None]).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def netcdf(frame):
    return xr.Dataset.from_dataframe(frame.set_index("t"))


WRITERS = {
    "plain.xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "offset.xlsx": lambda frame, path: dated(frame).to_excel(path, startrow=2, startcol=1),
    "text.xlsx": lambda frame, path: frame.astype(str).to_excel(path),
    "plain.xls": lambda frame, path: save_xls({"log": rows_of(frame)}, path),
    "dated.ods": lambda frame, path: save_ods({"log": rows_of(dated(frame))}, path),
    "plain.parquet": lambda frame, path: save_parquet(columns(frame), path),
    "plain.csv.gz": lambda frame, path: frame.to_csv(path),
    "plain.csv.zip": lambda frame, path: frame.to_csv(path),
    "plain.npz": lambda frame, path: np.savez(path, **columns(frame)),
    "records.npz": lambda frame, path: np.savez_compressed(path, log=frame.to_records()),
    "big-endian.npz": lambda frame, path: np.savez(
        path, **{name: values.astype(">f8") for name, values in columns(frame).items()}
    ),
    "v4.mat": lambda frame, path: savemat(path, columns(frame), format="4"),
    "v5.mat": lambda frame, path: savemat(path, columns(frame), oned_as="column"),
    "v73.mat": save_matlab_73,
    "hdf5.nc": lambda frame, path: netcdf(dated(frame)).to_netcdf(path, engine="h5netcdf"),
    "classic.nc": lambda frame, path: netcdf(frame).to_netcdf(path, engine="scipy"),
}


def assert_holds(log, frame):
    (trajectory,) = log.trajectories
    np.testing.assert_allclose(trajectory.x, frame[["a", "b"]], rtol=1e-15)
    np.testing.assert_allclose(trajectory.u, frame[["u"]][:-1], rtol=1e-15)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_log(tmp_path, simulate, name):
    frame = simulate(12)
    WRITERS[name](frame, tmp_path / name)
    log = read_log(tmp_path / name, ["A", "b"], ["u"], time="t")
    assert_holds(log, frame)
    assert log.step == pytest.approx(0.5)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_may_be_packed(tmp_path, simulate, name):
    frame = simulate(12)
    WRITERS[name](frame, tmp_path / name)
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress((tmp_path / name).read_bytes()))
    with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / name, f"runs/{name}")
    for packed in (f"{name}.gz", "log.zip"):
        log = read_log(tmp_path / packed, ["a", "b"], "u", time="t")
        assert_holds(log, frame)
        assert log.step == pytest.approx(0.5)


@pytest.mark.parametrize("name", WRITERS)
def test_a_missing_value_splits_every_format(tmp_path, simulate, name):
    frame = simulate(12)
    frame.loc[4, "a"] = np.nan
    WRITERS[name](frame, tmp_path / name)
    assert [len(t) for t in read_log(tmp_path / name, "a", "u").trajectories] == [3, 6]


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_short_is_refused(tmp_path, simulate, name):
    path = tmp_path / name
    WRITERS[name](simulate(12), path)
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match=name):
        read_log(path, ["a", "b"], "u", time="t")


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype(str),
        lambda frame: frame.convert_dtypes(),
        lambda frame: dated(frame).set_index("t").tz_localize("Europe/Paris"),
    ],
)
def test_frames(simulate, change):
    log = read_log(change(simulate(12)), ["a", "b"], "u", time="t")
    assert_holds(log, simulate(12))
    assert log.step == 0.5


def test_the_sheet_with_the_columns_is_found_and_two_need_a_choice(tmp_path, simulate):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"about": ["rig 4"]}).to_excel(book, sheet_name="Notes")
        simulate(9, seed=1).drop(columns="b").to_excel(book, sheet_name="Monday")
        simulate(12).to_excel(book, sheet_name="Tuesday")
    assert_holds(read_log(path, ["a", "b"], "u"), simulate(12))
    with pytest.raises(InputError, match="'Monday' and 'Tuesday' all have"):
        read_log(path, "a", "u")
    assert read_log(path, "a", "u", sheet="monday").transitions == 8


def test_a_number_that_a_spreadsheet_made_a_date_is_refused(tmp_path):
    frame = pd.DataFrame({"x": [1.25, pd.Timestamp("2024-05-01"), 2], "u": 1})
    frame.to_excel(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="sheet 'Sheet1': row 3, column 'x'"):
        read_log(tmp_path / "book.xlsx", "x", "u")


def test_matrices_and_structs_offer_their_columns(tmp_path, simulate):
    frame = simulate(12)
    run = {"x": frame[["a", "b"]].to_numpy().T, "u": frame.u.to_numpy()[:-1]}
    savemat(tmp_path / "log.mat", {"run": run})
    assert_holds(read_log(tmp_path / "log.mat", ["run.x_1", "run.x_2"], "run.u"), frame)


def test_netcdf_units_and_fill_values(tmp_path):
    x = xr.Variable("t", [1.0, 2, np.nan, 4, 5], {"units": "K"}, {"_FillValue": -999.0})
    data = xr.Dataset({"x": x, "u": ("t", np.ones(5))}, {"t": ("t", range(5), {"units": "min"})})
    data.to_netcdf(tmp_path / "log.nc", engine="h5netcdf")
    log = read_log(tmp_path / "log.nc", "x", "u", time="t")
    assert (log.units, log.step, log.transitions) == ({"x": "K"}, 60, 2)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(
    ("dtype", "fill"), [("i2", -32767), ("i4", -2147483647), ("f4", 9.969209968386869e36)]
)
def test_unwritten_netcdf_values_are_missing(tmp_path, engine, dtype, fill):
    x = xr.Variable("t", np.array([2, 4, fill, 8, 10], dtype), {"scale_factor": 0.5})
    xr.Dataset({"x": x, "u": ("t", np.ones(5))}).to_netcdf(tmp_path / "log.nc", engine=engine)
    log = read_log(tmp_path / "log.nc", "x", "u")
    assert [each.x.ravel().tolist() for each in log.trajectories] == [[1, 2], [4, 5]]


def test_netcdf_variables_on_two_axes_must_line_up(tmp_path):
    data = xr.Dataset({"x": (["t", "k"], np.ones((4, 2))), "u": ("s", np.ones(3))})
    data.assign_coords(t=range(4), s=range(3)).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    data.assign_coords(t=range(4), s=range(1, 4)).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    assert read_log(tmp_path / "a.nc", "x_1", "u").transitions == 3
    with pytest.raises(InputError, match="'u' runs along 's' and 'x' along 't'"):
        read_log(tmp_path / "b.nc", "x_1", "u")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": np.array([{}, {}]), "u": np.array([{}, {}])}, "pickled"),
        ({"x": np.ones(4), "u": np.ones(9)}, "'x' has 4 and 'u' has 9"),
        ({"x": np.ones(4) * 1j, "u": np.ones(4)}, "sample 1, column 'x'"),
        ({"x": np.ones((4, 2)), "u": np.ones(4)}, "has 'x_1', 'x_2' and 'u'"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "log.npz", **arrays)
    with pytest.raises(InputError, match=message):
        read_log(tmp_path / "log.npz", "x", "u")
