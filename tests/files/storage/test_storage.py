import errno
import os

import numpy as np
import pytest
import xarray as xr
from problems import ROOT, double_integrator, random_problem

import tzddpc as tz


@pytest.mark.parametrize("method", ["box", "unreduced", "consistent", "known"])
@pytest.mark.parametrize("kind", ["plain", "everything", "zpc"])
def test_a_loaded_controller_gives_the_same_inputs(method, kind, tmp_path):
    problem = random_problem(3, method.replace("known", "box"), n=2, m=2, noise_size=0.003)
    if method == "known":
        problem = problem.but(model=tz.ModelSet.known(problem.plant, problem.model.noise))
    everything = {
        "terminal": True,
        "k0": 2,
        "indexing": "paper",
        "deadline": 60,
        "nominal": problem.model.sample(1)[0],
    }
    original = (
        problem.zpc(3)
        if kind == "zpc"
        else problem.tzddpc(4, **(everything if kind == "everything" else {}))
    )
    original.set_reference([0.5, -0.5])
    tz.save_controller(original, tmp_path / "c.nc")
    runs = [
        tz.simulate(problem.plant, each, problem.x0, 10)
        for each in (original, tz.load_controller(tmp_path / "c.nc"))
    ]
    assert len(runs[0].u) == 10
    assert np.array_equal(runs[0].u, runs[1].u)
    assert np.array_equal(tz.load_model(tmp_path / "c.nc").radius, problem.model.radius)


def test_files_that_are_not_a_controller_are_refused_with_the_cause(tmp_path):
    path = tmp_path / "file.nc"
    with pytest.raises(tz.InputError, match="no file"):
        tz.load_controller(path)
    tz.save_model(double_integrator().model, path)
    with pytest.raises(tz.InputError, match="kind 'model'"):
        tz.load_controller(path)
    xr.load_dataset(path).assign_attrs(format_version=99).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(tz.InputError, match="upgrade tzddpc"):
        tz.load_model(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(tz.InputError, match="not a whole NetCDF"):
        tz.load_model(path)


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path = tmp_path / "model.nc"
    tz.save_model(double_integrator().model, path)
    before = path.read_bytes()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        tz.save_model(double_integrator("consistent").model, path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_a_folder_is_no_place_to_save(tmp_path):
    controller = tz.load_controller(ROOT / "tests/files/storage/format_1/controller.nc")
    with pytest.raises(tz.InputError, match="is a folder"):
        tz.save_controller(controller, tmp_path)
