"""The figure of time and memory shows what was measured, and no more."""

import numpy as np
import xarray as xr

from tzddpc.pipeline.config.schema import Plots
from tzddpc.pipeline.report.figures.scaling import draw_scaling
from tzddpc.pipeline.report.style import drawing


def test_one_horizon_has_one_tick_and_what_no_method_reports_has_no_panel():
    coords = {"controller": ["mine"], "formulation": ["compact"], "horizon": [2]}
    values = {"build": 1.0, "first_solve": 1.0, "memory": 1.0, "step": 1.0, "nonzeros": np.nan}
    cells = {name: (list(coords), [[[each]]]) for name, each in values.items()}
    with drawing(Plots(width=3.3), []) as figure:
        draw_scaling(figure, xr.Dataset(cells, coords))
    assert len(figure.axes) == 3
    low, high = figure.axes[0].get_xlim()
    assert [each for each in figure.axes[0].get_xticks() if low <= each <= high] == [2]
