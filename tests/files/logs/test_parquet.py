"""Parquet columns of each type, the index of a DataFrame, and the limits."""

import json
from importlib.metadata import version

import numpy as np
import pytest
from arro3.core import Array, DataType
from log_writers import save_parquet

from tzddpc.errors import InputError, TooLargeError
from tzddpc.files.logs import limits
from tzddpc.files.logs.formats.parquet import load_parquet
from tzddpc.files.logs.read import read_log

ARRO3 = tuple(map(int, version("arro3-io").split(".")[:2]))
X = np.array([1.5, 2.5, 3.5, 4.5, 5.5])


def with_gaps(words, kind):
    """Text that does not fit the type becomes a null, which old arro3 cannot be given."""
    return Array(words.split(), DataType.string()).cast(kind)


TICKS = with_gaps("0 2000 ? 6000 8000", DataType.int64())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.parquet"


@pytest.mark.parametrize(
    "times",
    [
        TICKS.cast(DataType.timestamp("ms")),
        TICKS.cast(DataType.timestamp("ms", tz="+01:00")),
        TICKS.cast(DataType.int32()).cast(DataType.time32("ms")),
        TICKS.cast(DataType.timestamp("ms")).cast(DataType.string()),
        pytest.param(
            TICKS.cast(DataType.duration("ms")),
            marks=pytest.mark.skipif(ARRO3 < (0, 6), reason="it writes no durations"),
        ),
        with_gaps("0 2 ? 6 8", DataType.uint8()),
    ],
)
def test_times_of_every_type_with_a_gap(path, times):
    save_parquet({"t": times, "x": X, "u": X}, path)
    log = read_log(path, "x", "u", time="t")
    assert [each.tolist() for each in log.times] == [[0, 2], [6, 8]]


def test_whole_numbers_fit_a_date_format(path):
    days = with_gaps("20240228 20240229 20240301 ? 20240303", DataType.int32())
    save_parquet({"t": days, "x": X, "u": X}, path)
    assert read_log(path, "x", "u", time="t", date_format="%Y%m%d").step == 86400


@pytest.mark.parametrize("compression", ["snappy", "gzip(6)", "zstd(3)", "brotli(1)", "lz4_raw"])
def test_every_compression_over_several_row_groups(path, compression):
    x = np.arange(3000.0)
    save_parquet({"x": x, "other": x}, path, compression=compression, max_row_group_size=700)
    assert {k: v.tolist() for k, v in load_parquet(path, ("X",)).items()} == {"x": x.tolist()}


def test_switches_text_and_units(path):
    text = Array(["1,5", "2,5", "n/a", "4,5", "5,5"], DataType.string())
    save_parquet({"x [K]": text, "u": with_gaps("true false ? false true", DataType.bool())}, path)
    log = read_log(path, "x", "u")
    runs = [(each.x.ravel().tolist(), each.u.item()) for each in log.trajectories]
    assert (runs, log.units) == ([([1.5, 2.5], 1), ([4.5, 5.5], 0)], {"x": "K"})


def test_the_index_of_a_frame_is_a_column(path):
    index = {"kind": "range", "name": "t", "start": 10, "stop": 25, "step": 3}
    save_parquet({"x": X, "u": X}, path, {"pandas": json.dumps({"index_columns": [index]})})
    assert read_log(path, "x", "u", time="t").times[0].tolist() == [10, 13, 16, 19, 22]
    about = {"columns": [{"field_name": "__index_level_0__", "numpy_type": "timedelta64[ms]"}]}
    columns = {"x": X, "u": X, "__index_level_0__": TICKS}
    save_parquet(columns, path, {"pandas": json.dumps(about)})
    assert read_log(path, "x", "u", time="index").step == 2


def test_refusals_name_the_column_and_the_sample(path):
    save_parquet({"x": Array(["1", "2", "oops", "4", "5"], DataType.string()), "u": X}, path)
    with pytest.raises(InputError, match="sample 3, column 'x': 'oops'"):
        read_log(path, "x", "u")
    with pytest.raises(InputError, match=r"no column is named 'y'\. The file has 'x' and 'u'"):
        read_log(path, "y", "u")


@pytest.mark.parametrize(("limit", "message"), [("MAX_BYTES", "unpacks"), ("MAX_ROWS", "rows")])
def test_the_limits_are_on_the_unpacked_columns(path, monkeypatch, limit, message):
    save_parquet({"x": np.zeros(20_000)}, path)
    monkeypatch.setattr(limits, limit, 10_000)
    assert path.stat().st_size < 10_000
    with pytest.raises(TooLargeError, match=message):
        load_parquet(path, ("x",))


def test_text_may_begin_like_parquet(save):
    assert read_log(save("PAR1,PAR2\n1,2\n3,4\n"), "PAR1", "PAR2").transitions == 1


def test_an_index_of_other_rows_gives_no_times(path):
    index = {"kind": "range", "name": "t", "start": 0, "stop": 80, "step": 10}
    save_parquet({"x": X, "u": X}, path, {"pandas": json.dumps({"index_columns": [index]})})
    assert read_log(path, "x", "u").transitions == 4
    with pytest.raises(InputError, match="index 't' was saved for another number of rows"):
        read_log(path, "x", "u", time="t")
