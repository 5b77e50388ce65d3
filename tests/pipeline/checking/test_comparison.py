"""Each kind of variable may move as far as it does between machines, and no further."""

import json
import shutil
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import xarray as xr
from problems import ROOT

from tzddpc.cli.main import main
from tzddpc.files.storage import netcdf, stale
from tzddpc.pipeline.checking import wording
from tzddpc.pipeline.checking.contents import read_contents
from tzddpc.pipeline.checking.folders import Folder, compare_folders
from tzddpc.pipeline.jobs.recipe import Recipe, record_of, write_record
from tzddpc.pipeline.jobs.snapshot import file_hash


@pytest.fixture
def compare(store):
    def both(old, new, **options):
        folders = store("old", old, **options), store("new", new, **options)
        return compare_folders(*map(Folder.at, folders))

    return both


def changed(dataset, name, index, change):
    copy = dataset.copy(deep=True)
    copy[name].values[index] = change(copy[name].values[index])
    return copy


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/files/storage/format_3/**/*.nc")))
def test_a_result_is_read_as_xarray_reads_it(path):
    contents, dataset = read_contents(path), netcdf.read(path)
    for name, variable in dataset.variables.items():
        if name in dataset.dims:
            assert contents.labels[name] == variable.values.tolist()
        else:
            assert contents.quantities[name].axes == variable.dims
            np.testing.assert_array_equal(contents.quantities[name].values, variable.values)
    assert not contents.altered


@pytest.mark.parametrize(
    ("name", "index", "change", "agrees"),
    [
        ("cost", (0, 1, 0), lambda x: x * (1 + 1e-9), True),
        ("cost", (0, 1, 0), lambda x: x * (1 + 1e-6), False),  # beside costs a millionfold
        ("cost", (0, 1, 0), lambda x: np.nan, False),
        ("cost", (0, 1, 0), lambda x: np.inf, False),
        ("cost", (1, 1, 0), lambda x: x * (1 + 3e-4), True),  # with the gain of an LMI
        ("cost", (1, 1, 0), lambda x: x * 1.01, False),
        ("certificate", (1, 0), lambda x: x * 1.01, True),
        ("certificate", (0, 0), lambda x: x * 1.00001, False),
        ("steps", (1, 2, 1), lambda x: x - 1, False),
        ("completed", (1, 2, 1), lambda x: False, False),
        ("step_seconds", (0, 0, 0), lambda x: 50 * x, True),
        ("reason", (0, 0, 0), lambda x: "a shortfall of 0.124", True),
    ],
)
def test_a_number_may_move_by_the_tolerance_of_its_kind(
    compare, study, name, index, change, agrees
):
    comparison = compare(study, changed(study, name, index, change))
    assert comparison.agrees == agrees
    assert [move.name for move in comparison.differences] == ([] if agrees else [name])


def test_moves_are_told_with_their_place_and_the_largest_first(compare, study):
    new = changed(study, "cost", (0, 2, 1), lambda x: 1.5 * x)
    new = changed(new, "certificate", (0, 1), lambda x: 1.000002 * x)
    new = changed(new, "step_seconds", (0, 0, 0), lambda x: 2 * x)
    told = [line.strip() for line in wording.lines(compare(study, new))]
    assert told[:3] == [
        "Numbers:",
        "studies/s.nc, cost: 3e+06 → 4.5e+06 (+50%) at gain.method = given, seed 2, controller b; "
        "1 of 12 moved",
        "studies/s.nc, certificate: 0.5 → 0.500001 (+0.0002%) at gain.method = given, seed 1; "
        "1 of 6 moved",
    ]
    assert told[3].startswith("Timings") and "step_seconds: 0.0001 → 0.0002" in told[4]


def test_entries_are_matched_by_their_labels(compare, study):
    assert compare(study, study.isel(controller=[1, 0], point=[1, 0])).agrees
    (move,) = compare(study.isel(controller=[1]), study).differences
    assert (move.name, move.new) == ("controller", "2, with a")
    (move,) = compare(study, study.drop_vars("cost")).differences
    assert (move.name, move.new) == ("cost", "absent")


def loop(x, **attributes):
    return xr.Dataset({"x": (("time", "state"), np.array(x, dtype=float))}, attrs=attributes)


LOOP = {"name": "p/simulations/a.nc", "kind": "simulation"}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_signal_is_judged_by_its_own_size_in_any_unit(compare, unit):
    options = LOOP | {"parameters": {"states": {"upper": [1e3 * unit, 1.0 * unit]}}}
    old = loop(unit * np.array([[1e3, 1], [0, 1e-17]]))
    assert compare(old, loop(unit * np.array([[1e3, 1], [1e-9, -1e-12]])), **options).agrees
    assert not compare(old, loop(unit * np.array([[1e3, 1], [0, 1e-5]])), **options).agrees


def test_what_is_zero_but_for_rounding_agrees(compare):
    assert compare(loop([[0.0]]), loop([[3e-16]]), **LOOP).agrees


def test_a_closed_loop_takes_its_tolerance_from_its_model_and_its_deadline(compare, store):
    old, new = loop([[1.0]]), loop([[1.000001]])
    assert not compare(old, new, **LOOP).agrees
    assert compare(old, loop([[2]]), **LOOP, parameters={"controller": {"deadline": 0.1}}).agrees
    for side in "old", "new":
        store(side, xr.Dataset(attrs={"method": "outputs"}), "p/model.nc", "model")
    assert compare(old, new, **LOOP).agrees
    assert not compare(old, loop([[1.0001]]), **LOOP).agrees


@pytest.mark.parametrize(("method", "agrees"), [("tzddpc", True), ("mine.py:Mine", False)])
def test_the_room_of_an_lmi_is_only_for_loops_that_use_its_gain(
    compare, store, study, method, agrees
):
    keys = {"controller": {"method": method}}
    moved = changed(study, "cost", (1, 1, 0), lambda x: x * 1.001)
    assert compare(study, moved, parameters={"controllers": {"a": keys}}).agrees == agrees
    for side in "old", "new":
        store(side, xr.Dataset(attrs={"method": "vertex_lmi"}), "p/verification.nc", "verification")
    store("new", study, parameters={"controllers": {"a": keys}})
    assert compare(loop([[1.0]]), loop([[1.01]]), **LOOP, parameters=keys).agrees == agrees


def test_a_metric_in_seconds_is_judged(compare, study):
    old = study.assign(settling_seconds=study["step_seconds"])
    assert not compare(old, changed(old, "settling_seconds", (0, 0, 0), lambda x: 2 * x)).agrees


def test_a_path_is_renamed_within_json_whatever_its_letters(store, study):
    folder = store("old", study.assign_attrs(log=json.dumps({"source": "/a/ä/rig.csv"})))
    contents = read_contents(folder / "studies/s.nc", {"/a/ä/rig.csv": "../ä/rig.csv"})
    assert contents.quantities["log.source"].values == "../ä/rig.csv"


def test_a_table_differs_if_it_is_of_other_results_or_has_lost_its_record(
    store, study, tmp_path, monkeypatch
):
    def project(name, seconds):
        recipe = Recipe("", "", {}, file="results/studies/s.nc")
        timed = study.assign(step_seconds=seconds + study["step_seconds"])
        results = store(f"{name}/results", timed.assign_attrs(recipe=recipe.text()))
        monkeypatch.chdir(results.parent)
        (results / "studies/s.csv").write_text(name)
        inputs = {recipe.file: file_hash(results / "studies/s.nc")}
        write_record(Recipe("", "", inputs, file="results/studies/s.csv"))
        return results

    def differences():
        return compare_folders(Folder.at(old), Folder.at(new)).files

    old, new = project("old", 0), project("new", 1)
    assert differences() == []
    shutil.copy(old / "studies/s.csv", new / "studies")
    shutil.copy(record_of(old / "studies/s.csv"), record_of(new / "studies/s.csv"))
    assert differences() == ["drawn from other results, in the new folder: studies/s.csv"]
    record_of(new / "studies/s.csv").unlink()
    assert differences() == ["altered after the run, in the new folder: studies/s.csv"]


def test_a_refusal_and_a_number_within_an_attribute_count(compare):
    assert not compare(loop([[1]]), loop([[1]], refusal="no gain"), **LOOP).agrees
    old, new = (loop([[1]], found=f'{{"a": [{{"pole": {pole}}}]}}') for pole in (0.9, 0.9001))
    assert [move.name for move in compare(old, new, **LOOP).differences] == ["found.a[0].pole"]


def test_a_cell_that_ran_out_of_time_is_no_difference_but_one_that_failed_is(compare):
    def profile(status, size):
        cells = {"status": ["ok", status], "nonzeros": [5.0, size], "build": [1.0, size]}
        return xr.Dataset({key: ("horizon", each) for key, each in cells.items()})

    options = {"name": "profile.nc", "kind": "profile"}
    assert compare(profile("ok", 9), profile("over time", np.nan), **options).agrees
    assert not compare(profile("ok", 9), profile("failed", np.nan), **options).agrees
    assert not compare(profile("ok", 9), profile("ok", 10), **options).agrees


def test_diff_names_settings_versions_and_files(store, study, capsys, monkeypatch):
    old = store("old", study, parameters={"seeds": 3})
    store("old", study, "studies/gone.nc")
    store("old", study, "studies/s/base/seeds_0_to_2.nc", "study batch")
    monkeypatch.setitem(netcdf.package_versions(), "numpy", "9.9")
    new = store("new", study, parameters={"seeds": 4})
    stale.mark(new / "studies", [store("new", study, "studies/left.nc") / "studies/left.nc"])
    assert main(["diff", str(old), str(new)]) == 1
    said = capsys.readouterr().out
    assert "seeds: 3 → 4 (studies/s.nc)" in said and "→ 9.9" in said
    assert f"only in {old}: studies/gone.nc\n" in said and "left.nc" not in said


def test_an_altered_file_differs_even_if_only_a_timing_was_touched(store, study, capsys):
    old, new = store("old", study), store("new", study)
    with h5py.File(new / "studies/s.nc", "r+") as file:
        file["step_seconds"][0, 0, 0] = 1
    assert main(["diff", str(old), str(new)]) == 1
    assert f"altered after the run, in {new}: studies/s.nc" in capsys.readouterr().out
    (new / "studies/s.nc").write_bytes(b"no NetCDF")
    assert main(["diff", str(old), str(new)]) == 1
    assert "s.nc is damaged" in capsys.readouterr().out


def test_a_wider_tolerance_spares_numbers_and_no_count(store, study):
    old = store("old", study)
    for name, status in ("cost", 0), ("steps", 1):
        new = store("new", changed(study, name, (0, 0, 0), lambda x: x * 1.0001))
        assert main(["diff", str(old), str(new), "--tolerance", "1e-3"]) == status


def test_folders_without_results_do_not_agree(tmp_path, capsys):
    assert main(["diff", str(tmp_path), str(tmp_path)]) == 1
    assert "holds no results" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (0.21475001, 0.21474956, "0.21475001 → 0.21474956"),
        (0.5, 0.9, "0.5 → 0.9"),
        ("a" * 70 + "b", "a" * 70 + "c", f"…{'a' * 20}b → …{'a' * 20}c"),
    ],
)
def test_two_values_that_differ_are_never_written_alike(old, new, told):
    assert wording.change(SimpleNamespace(old=old, new=new, group=wording.Group.ARRAYS)) == told
