import xarray as xr
from problems import double_integrator

import tzddpc as tz
from tzddpc.files.storage import netcdf
from tzddpc.pipeline.settings import ExportSettings
from tzddpc.pipeline.stages.export import export


def test_once_there_is_no_controller_no_earlier_c_passes_for_it(tmp_path):
    settings, saved = ExportSettings(name="tank", names={}, step=0.5), tmp_path / "c.nc"
    tz.save_controller(double_integrator().tzddpc(2), saved)
    export(settings, saved, tmp_path / "c")
    assert "every 0.5 s" in (tmp_path / "c/README.md").read_text()
    before = {path.name for path in (tmp_path / "c").rglob("*.[ch]")}
    netcdf.write(xr.Dataset(attrs={"refusal": "no room"}), saved, "controller")
    export(settings, saved, tmp_path / "c")
    code = list((tmp_path / "c").rglob("*.[ch]"))
    assert {path.name for path in code} == before
    assert all("#error There is no such controller" in path.read_text() for path in code)
    assert "no room" in (tmp_path / "c/README.md").read_text()
