"""`identify` on public logs of real rigs, learnt from their first 70%."""

import numpy as np
import pytest

import tzddpc as tz


def split(path, outputs, inputs):
    data = tz.read_log(path, outputs=outputs, inputs=inputs).trajectories[0]
    return data.x, data.u, int(0.7 * len(data.x))


@pytest.mark.parametrize(
    ("name", "outputs", "inputs", "share"),
    [
        ("dryer.dat", "2", "1", 0.52),
        ("heating_system.dat", "3", "2", 0.15),
        ("tclab_sine5_run2.csv", ["T1", "T2"], "Q1", 0.39),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not at rest")  # its start is no steady state
def test_a_rig_gives_a_terminal_controller_that_covers_the_rest(
    public_logs, name, outputs, inputs, share
):
    """The tube holds the offset's whole range in the log, and 1.75 noise bounds. The dryer's noise
    and the TCLab's drift are the rigs' own, so those two cannot have a share of 0.3."""
    y, u, cut = split(public_logs / name, outputs, inputs)
    model = tz.identify(y[:cut], u[:cut])
    lower, upper = (each[cut:] for each in model.predict(y, u))
    inside = ((lower <= y[cut:]) & (y[cut:] <= upper)).all(axis=1)[np.isfinite(lower[:, 0])]
    assert model.share <= share
    assert (model.band <= 0.3 * np.ptp(y, axis=0) / 2).all() and inside.mean() >= 0.99
    controller = tz.OutputController(model, *(tz.Limits(v.min(0), v.max(0)) for v in (y, u)))
    controller.reset(u=u.mean(axis=0) - 0.1 * np.ptp(u, axis=0))
    assert controller.step(y.mean(axis=0)).status == "optimal"


@pytest.mark.parametrize("name", ["flutter.dat", "robot_arm.dat"])
def test_a_lightly_damped_rig_gets_a_narrow_band_at_every_sample(public_logs, name):
    y, u, cut = split(public_logs / name, "2", "1")
    model = tz.identify(y[:cut], u[:cut])
    lower, upper = (each[cut:] for each in model.predict(y, u))
    assert model.inputs_only and np.mean((lower <= y[cut:]) & (y[cut:] <= upper)) >= 0.99
    assert np.median(upper - lower) < 0.2 * np.ptp(y)


@pytest.mark.parametrize("part", ["start", "whole", "end"])
@pytest.mark.parametrize("columns", [("ballbeam.dat", "2", "1"), ("DATA_EMPS.mat", "qm", "vir")])
def test_a_rig_that_runs_away_gets_no_inputs_only_model(public_logs, columns, part):
    y, u, cut = split(public_logs / columns[0], *columns[1:])
    rows = slice(len(u) - cut if part == "end" else 0, cut if part == "start" else len(u))
    with pytest.raises(tz.InputError, match="settles under a constant input"):
        tz.identify(y[rows], u[rows], output_terms=0)


@pytest.mark.parametrize(
    ("columns", "widest"),
    [
        (("tclab_sine2_run1.csv", ["T1", "T2"], "Q1"), 0.2),
        (("CD_player_arm.dat", ["3", "4"], ["1", "2"]), 0.5),
    ],
)
def test_one_sine_or_a_log_under_feedback_gives_a_controller(public_logs, columns, widest):
    y, u, cut = split(public_logs / columns[0], *columns[1:])
    model = tz.identify(y[:cut], u[:cut])
    lower, upper = (each[cut:] for each in model.predict(y, u))
    assert not ((y[cut:] < lower) | (y[cut:] > upper)).any()
    assert (np.nanmedian(upper - lower, axis=0) < widest * np.ptp(y[:cut], axis=0)).all()
    tz.OutputController(model, *(tz.Limits(v.min(0), v.max(0)) for v in (y, u)))


def test_an_unstable_rig_gets_no_simpler_model_that_settles(public_logs):
    y, u, cut = split(public_logs / "ballbeam.dat", "2", "1")
    model = tz.identify(y[:cut], u[:cut])
    assert model.gains is None and model.band < 0.2 * np.ptp(y) / 2


def test_a_rig_that_is_sampled_very_finely_gives_a_controller(public_logs):
    y, u, cut = split(public_logs / "DATA_EMPS.mat", "qm", "vir")
    model = tz.identify(y[:cut], u[:cut], every=1, input_terms=2, output_terms=2, delay=0)
    tz.OutputController(model, *(tz.Limits(v.min(0), v.max(0)) for v in (y, u)))
