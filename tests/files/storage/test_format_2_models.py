"""Models that the release with format 2 wrote, against what it computed from them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import tzddpc as tz
from tzddpc.files.storage.outputs import migrate_memory

FOLDER = Path(__file__).parent / "format_2"


@pytest.mark.parametrize("name", ["modes", "integrator"])
def test_a_model_predicts_as_it_did_even_after_it_is_saved_again(name, tmp_path):
    expected = {
        key.removeprefix(name + "_"): v for key, v in np.load(FOLDER / "expected.npz").items()
    }
    tz.save_model(loaded := tz.load_model(FOLDER / f"{name}.nc"), tmp_path / "again.nc")
    for model in loaded, tz.load_model(tmp_path / "again.nc"):
        d = expected["d"] if model.signals.disturbances else None
        predicted = model.predict(expected["y"], expected["u"], d)
        np.testing.assert_allclose(predicted, expected["predicted"], atol=1e-9)
        responses = model.step_response(expected["responses"].shape[1] - 1)
        np.testing.assert_allclose(responses, expected["responses"], atol=1e-9)
        if model.inputs_only:
            np.testing.assert_allclose(model.gains, expected["gains"], rtol=1e-6)
        assert not model.structure.drift and not model.wander.any()


def test_a_migrated_memory_moves_as_the_stored_one_did():
    dataset, model = xr.load_dataset(FOLDER / "modes.nc"), tz.load_model(FOLDER / "modes.nc")
    stored, n = tz.files.storage.sets.unpack_model(dataset), model.set.n
    z = np.random.default_rng(0).normal(size=stored.center.shape[1])

    def migrated(z):
        return np.concatenate([z[:1], migrate_memory(dataset, model, z[1:n]), z[n:]])

    ahead = model.set.center @ migrated(z) + model.set.offset
    np.testing.assert_allclose(ahead, migrated(stored.center @ z + stored.offset), atol=1e-9)
