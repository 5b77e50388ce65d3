"""A file that is not as it was written is refused."""

import h5py
import numpy as np
import pytest
import xarray as xr
from problems import double_integrator

import tzddpc as tz


@pytest.fixture(scope="module")
def controller():
    return double_integrator(noise_scale=0.01).tzddpc(3)


def test_a_flipped_bit_anywhere_is_refused(controller, tmp_path):
    path = tmp_path / "c.nc"
    tz.save_controller(controller, path)
    whole = path.read_bytes()
    rng = np.random.default_rng(0)
    checksum = whole.index(b"tzddpc-sha256:")
    for place in [*rng.integers(len(whole), size=300), 0, len(whole) - 1, checksum, checksum + 20]:
        content = bytearray(whole)
        content[place] ^= 1 << int(rng.integers(8))
        path.write_bytes(content)
        with pytest.raises(tz.InputError, match=r"is damaged|not a whole"):
            tz.load_controller(path)


def test_each_later_save_has_a_checksum_of_its_own(controller, tmp_path):
    path, x = tmp_path / "c.nc", np.array([-5.0, -2.0])
    for _ in range(3):
        x = double_integrator().plant.advance(x, controller.step(x).u)
        tz.save_controller(controller, path)
        tz.load_controller(path, resume=True)
    with h5py.File(path, "r+") as file:
        file["states_generators"][...] *= 2
    with pytest.raises(tz.InputError, match="checksum does not match"):
        tz.load_controller(path)


def test_a_file_of_this_format_must_have_its_checksum(controller, tmp_path):
    path = tmp_path / "model.nc"
    tz.save_model(controller.definition.model, path)
    dataset = xr.load_dataset(path)
    del dataset.attrs["checksum"]
    dataset.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(tz.InputError, match="is damaged"):
        tz.load_model(path)
