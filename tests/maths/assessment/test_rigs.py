"""The public logs of three rigs."""

import pytest

from tzddpc.errors import RankError
from tzddpc.files.logs.read import read_log
from tzddpc.maths.assessment.assess import learn_from_logs


def test_one_sine_run_predicts_the_other(public_logs):
    second, third = (
        read_log(
            public_logs / f"tclab_sine5_run{run}.csv", ["T1", "T2"], "Q1", time="Time", every=10
        )
        for run in (2, 3)
    )
    result = learn_from_logs(second, validate=third)
    assert result.signs_determined[0, 0]
    assert result.model.center[0, 2] > 0
    assert result.coverage >= 0.99
    assert (result.median_radius <= 1.5).all()


def test_the_idle_heater_is_named(public_logs):
    log = read_log(public_logs / "tclab_sine5_run2.csv", ["T1", "T2"], ["Q1", "Q2"])
    with pytest.raises(RankError, match="'Q2' is constant"):
        learn_from_logs(log)


@pytest.mark.parametrize(
    ("name", "states", "inputs", "time"),
    [
        ("tclab_mimo_a.txt", ["Temperature 1", "Temperature 2"], ["Heater 1", "Heater 2"], "Time"),
        ("dcmotor_prbs.csv", ["y"], ["u"], "t"),
    ],
)
def test_thinning_shows_that_each_input_raises_its_state(public_logs, name, states, inputs, time):
    log = read_log(public_logs / name, states, inputs, time=time)
    native = learn_from_logs(log)
    assert len(log.trajectories) == 1
    assert not native.signs_determined[0, 0]
    thinned = learn_from_logs(log.thinned(native.suggested_every))
    assert thinned.signs_determined.diagonal().all()
    assert (thinned.model.center[:, len(states) :].diagonal() > 0).all()
