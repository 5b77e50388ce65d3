"""The default run's level keeps its limits under its declared outflow, and the figure shows it."""

import pytest
from matplotlib.figure import Figure
from studies import loop_of

from tzddpc.files.storage import netcdf
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.report.figures.signals import draw_time


@pytest.mark.filterwarnings("ignore:.*range of the log")
def test_the_level_nears_both_limits_and_passes_neither(tmp_path):
    plan = JobPlan({})
    assert "example_level" in plan.config.run
    own = plan.scenarios["example_level"]
    settings = own.controller("tzddpc")
    loops = loop_of(own).closed_loops()
    assert loops["violations"] == loops["recovering"] == loops["surprises"] == 0
    assert "load" not in loops.attrs  # it is as declared
    assert 0.4 < loops["y"].max() <= 0.5 and -0.5 <= loops["y"].min() < -0.4

    netcdf.write(loops, tmp_path / "loops.nc", "simulation", settings.plain())
    figure, runs = Figure(), {"tzddpc": netcdf.read(tmp_path / "loops.nc")}
    draw_time(figure, runs, [["level"], ["inflow"], []], (1.0, "time"))
    assert [axes.get_ylabel() for axes in figure.axes] == ["level", "inflow", "load on\ninflow"]
