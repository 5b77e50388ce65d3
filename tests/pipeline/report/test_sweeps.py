"""A study of two methods over two keys: its figures, its tables and its finding."""

import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from studies import study_of

from tzddpc import InputError
from tzddpc.pipeline import replay
from tzddpc.pipeline.config.schema import Plots
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.report import headlines
from tzddpc.pipeline.report.figures.studies import draw_region
from tzddpc.pipeline.report.figures.sweeps import draw_map, draw_sweep
from tzddpc.pipeline.report.manuscript.spreadsheet import runs_csv
from tzddpc.pipeline.report.manuscript.study import study_tex
from tzddpc.pipeline.report.style import drawing

SCENARIO = {
    "plant": {"A": [[0.9]], "B": [[0.5]]},
    "noise": {"lower": [-0.01], "upper": [0.01]},
    "states": {"lower": [-1], "upper": [1]},
    "inputs": {"lower": [-0.2], "upper": [0.2]},
    "x0": [0.9],
    "data": {"samples": 30},
    "gain": {"K": [[-0.5]]},
    "simulation": {"steps": 5},
    "controllers": {"safe": {}, "best": {"method": "oracle"}},
}
SWEEP = {"noise.scale": [2, 0.5, 1], "simulation.sampling": ["vertices", "uniform"]}


@pytest.fixture(scope="module")
def plan():
    studies = {"s": {"scenario": "p", "seeds": 2, "sweep": SWEEP}}
    return JobPlan({"run": ["p"], "scenarios": {"p": SCENARIO}, "studies": studies})


@pytest.fixture(scope="module")
def study(plan):
    parameters = json.dumps(plan.studies.study(SimpleNamespace(study="s")).plain())
    return study_of(plan, "s").assign_attrs(parameters=parameters)


def test_two_keys_get_a_heat_map_on_one_scale(plan, study):
    assert "results/figures/studies/s/map.svg" in plan.figures()
    with drawing(Plots(), []) as figure:
        draw_map(figure, study)
    best, safe = (axes.collections[0] for axes in figure.axes[:2])
    assert best.norm is safe.norm
    at = {"point": '{"noise.scale": 2.0, "simulation.sampling": "uniform"}', "controller": "safe"}
    assert safe.get_array()[1, 2] == pytest.approx(study["loss"].sel(at).mean().item())
    assert [each.get_text() for each in figure.axes[0].get_xticklabels()] == ["0.5", "1", "2"]
    assert figure.get_supxlabel() == "scale of the noise"
    assert figure.get_supylabel() == "noise in the closed loop"


@pytest.mark.parametrize("width", [3.5, 8])
def test_methods_share_their_axes(study, width):
    with drawing(Plots(width=width), []) as figure:
        draw_sweep(figure, study)
    assert len(figure.axes) == 2 and figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    with drawing(Plots(width=width), []) as figure:
        draw_sweep(figure, study.isel(point=[0, 2, 4]))
    (axes,) = figure.axes
    assert axes.get_legend_handles_labels()[1] == ["best", "safe"]


@pytest.mark.parametrize("draw", [draw_sweep, draw_map])
def test_in_one_column_the_methods_go_below_each_other(study, draw):
    with drawing(Plots(width=3.3), []) as figure:
        draw(figure, study)
    best, safe = figure.axes[:2]
    assert (best.get_title(), safe.get_title()) == ("best", "safe")
    assert best.bbox.y0 > safe.bbox.y1


def test_in_one_column_the_regions_go_below_each_other(study):
    starts = {"feasible_start": study["completed"].expand_dims(start=1, axis=-1)}
    starts["start_state"] = ("point", "start", "state"), np.zeros((6, 1, 1))
    with drawing(Plots(width=3.3), []) as figure:
        draw_region(figure, study.assign(starts), ["level"])
    assert [axes.get_subplotspec().get_geometry()[:2] for axes in figure.axes[:4]] == [(4, 1)] * 4


def test_a_heat_map_leaves_out_numbers_that_its_cells_cannot_hold(study):
    for loss, written in (1.0, 6), (1.23e-105, 0):
        with drawing(Plots(width=3, font_scale=1.3), []) as figure:
            draw_map(figure, study.assign(loss=0 * study["loss"] + loss))
        assert len(figure.axes[0].texts) == written


def test_the_csv_has_each_run_with_its_swept_values(study):
    table = pd.read_csv(io.BytesIO(runs_csv(study)), converters={"cost": float})
    assert list(table)[:5] == ["point", *SWEEP, "seed", "controller"]
    assert table["cost"].tolist() == study["cost"].values.ravel().tolist()
    assert table["noise.scale"].tolist() == np.repeat([2, 0.5, 1], 8).tolist()


def test_the_latex_has_a_row_for_each_point_and_method(study):
    tex = study_tex(study, "s", "A title")
    assert tex.count("\nsafe & ") == tex.count("\nbest & ") == 6 and "noise.scale" not in tex


def test_the_finding_counts_what_the_runs_did(study):
    assert headlines.of_study(study).startswith("24 of 24 runs complete, and none passes a limit.")
    worse = study.copy(deep=True)
    worse["beyond"].loc[{"controller": "best", "seed": 0}] = 1
    assert headlines.of_study(worse).endswith(
        "6 pass a limit, all of them with best. "
        "Every run completes within the limits only with safe."
    )


@pytest.mark.parametrize(
    ("point", "scale"),
    [
        ("3", 0.5),
        ("noise.scale=1e0,simulation.sampling=uniform", 1),
        ('{"noise.scale": 2.0, "simulation.sampling": "uniform"}', 2),
        ("noise.scale=1", None),
        ("6", None),
        (None, None),
    ],
)
def test_a_replay_takes_a_point_by_its_number_or_its_values(plan, point, scale):
    request = replay.Request("", [], "s", seed=0, point=point, out="")
    if scale is None:
        with pytest.raises(InputError, match=r"5: noise.scale=1,simulation.sampling=uniform"):
            replay._chosen_point(plan, request)
    else:
        assert list(replay._chosen_point(plan, request).values.values()) == [scale, "uniform"]
