"""The model set holds the plant, and the verdict says what the data leave open."""

import re

import numpy as np
import pytest

from tzddpc.errors import InputError, NoiseBoundError, RankError
from tzddpc.files.logs.read import read_log
from tzddpc.maths.assessment.assess import learn_from_logs

PLANT = [[0.9, 0.0], [0.1, 0.8]], [[0.5], [0.0]], [2, 1]


def read(source, time="t", **options):
    return read_log(source, ["a", "b"], ["u"], time=time, **options)


def test_a_true_bound_holds_the_plant_across_gaps_and_predicts_a_new_log(simulate):
    logs = [read(simulate().drop([50, 51, 120])), read(simulate(seed=1))]
    result = learn_from_logs(logs, noise=[0.1, 0.1], validate=read(simulate(seed=2)))
    assert result.model.contains(*PLANT)
    assert (result.transitions, result.coverage, result.estimated) == (194 + 199, 1, False)
    assert (result.median_radius >= 0.1).all()
    assert result.signs_determined.tolist() == [[True], [False]]
    assert not any("estimate" in finding for finding in result.findings)


def test_an_estimate_is_labelled_wherever_the_guarantee_is_mentioned(simulate):
    result = learn_from_logs(read(simulate()), margin=1.5, validate=read(simulate(noise=0.3)))
    np.testing.assert_allclose(result.noise_bound, 1.5 * result.smallest_noise)
    assert ((result.smallest_noise > 0.09) & (result.smallest_noise <= 0.1)).all()
    mentions = [finding for finding in result.findings if "guarantee" in finding]
    assert mentions
    assert all("estimate" in finding for finding in mentions)


def test_coverage_is_the_share_of_steps_inside_the_predicted_box(simulate):
    noisier = read(simulate(noise=0.3))
    result = learn_from_logs(read(simulate()), validate=noisier)
    (run,) = noisier.trajectories
    centers, radii = result.model.predict_intervals(run.x[:-1], run.u)
    inside = (np.abs(run.x[1:] - centers) <= radii).all(axis=1)
    assert result.coverage == inside.mean() < 0.9
    assert f"end on samples {np.argmin(inside) + 2}, " in result.findings[-1]


@pytest.mark.parametrize(("noise", "margin"), [(0.0, 1.2), (0.1, 1)])
def test_the_edge_of_what_fits_still_gives_a_model(simulate, noise, margin):
    result = learn_from_logs(read(simulate(noise=noise)), margin=margin)
    assert result.model.center[0, 2] == pytest.approx(0.5, abs=noise / 5 + 1e-9)


def test_a_contradicted_bound_names_the_faulty_line_and_a_bound_that_fits(simulate, save):
    frame = simulate()
    frame.loc[70, "b"] += 3
    logs = [read(simulate(seed=1)), read(save(frame.to_csv(index=False)))]
    with pytest.raises(NoiseBoundError, match=r"'b' needs .* lines .*\b72\b.*log.csv") as error:
        learn_from_logs(logs, noise=[0.2, 0.2])
    enough = np.array(re.search(r"fits is (\S+)\. ", str(error.value))[1].split(","), dtype=float)
    np.testing.assert_allclose(learn_from_logs(logs, noise=enough).smallest_noise, enough, 1e-3)


def test_an_outlier_that_sets_the_estimate_is_pointed_out(simulate):
    frame = simulate()
    assert not any("fault" in finding for finding in learn_from_logs(read(frame)).findings)
    frame.loc[70, "b"] = -999
    assert any(re.search(r"'b' miss.* 71\b", f) for f in learn_from_logs(read(frame)).findings)


def test_a_constant_input_is_named(simulate):
    with pytest.raises(RankError, match=r"'Q2' is constant.*leave it out"):
        learn_from_logs(read_log(simulate().assign(Q2=0), "a", ["u", "Q2"]))


def test_the_suggested_thinning_determines_the_sign(simulate):
    frame = simulate(1500, hold=30, gain=0.02)
    result = learn_from_logs(read(frame))
    assert not result.signs_determined.any()
    assert f"--every {result.suggested_every}" in result.findings[-1]
    thinned = learn_from_logs(read(frame, every=result.suggested_every))
    assert thinned.signs_determined[0, 0]
    assert thinned.model.center[0, 2] > 0


def test_no_thinning_is_suggested_for_an_input_without_effect(simulate):
    result = learn_from_logs(read(simulate(gain=0)))
    assert result.suggested_every is None
    assert "did not settle" in result.findings[-1]


def test_short_and_repeated_data_are_flagged(simulate):
    log = read(simulate(20))
    findings = " ".join(learn_from_logs(log, validate=log).findings)
    assert "only 19 transitions" in findings
    assert "repeats the training data" in findings


@pytest.mark.parametrize("options", [{"every": 2}, {"time": None}, {"time_unit": "ms"}])
def test_different_sampling_times_are_never_mixed(simulate, options):
    first, other = read(simulate()), read(simulate(), **options)
    with pytest.raises(InputError, match="differ in their sampling time"):
        learn_from_logs([first, other])
    with pytest.raises(InputError, match="differ in their sampling time"):
        learn_from_logs(first, validate=other)


def test_columns_in_another_order_are_refused(simulate):
    with pytest.raises(InputError, match="same order"):
        learn_from_logs([read(simulate()), read_log(simulate(), ["b", "a"], "u", time="t")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": [0.1]}, "each of 'a' and 'b'"),
        ({"noise": [0.1, -1]}, "negative"),
        ({"noise": [0.1, np.nan]}, "finite"),
        ({"margin": 0.9}, "at least 1"),
        ({"validate": "log.csv"}, "read_log"),
    ],
)
def test_bad_arguments_are_refused(simulate, options, message):
    with pytest.raises(InputError, match=message):
        learn_from_logs(read(simulate(20)), **options)
