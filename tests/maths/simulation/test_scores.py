"""The score, and the plants drawn from a model."""

import numpy as np
import pytest

import tzddpc as tz
from tzddpc.maths.simulation.plants import draw_plants, step_responses
from tzddpc.maths.simulation.score import score

PLANT = tz.Plant(np.diag([0.8, 0.7]), [[0.02, 0.3], [0.4, 0.03]], E=[[0.1], [0]])
BOX = tz.Limits([-1, -1], [1, 1])


@pytest.fixture(scope="module")
def model():
    options = {"sensor_noise": [0.02, 0.02], "inputs": BOX, "disturbances": tz.Limits([-1], [1])}
    log = tz.generate_log(PLANT, 600, hold=8, **options)
    return tz.identify(log, every=1, delay=0, pole=0.7, input_terms=2, output_terms=0)


def test_a_score_by_hand():
    y = np.array([[2, 4, 5, 5.5, 9, 11, 9, 9.5]]).T
    found = score(y, np.repeat([[5.0], [20]], 4, axis=0), np.array([[0], [10]]), np.array([10]))
    assert found == pytest.approx((1, 10, 7.5, 11.25, 5))


def test_drawn_plants_differ_and_raise_no_alarm_under_the_widest_inputs(model):
    p, weather = 2, tz.Limits([-1], [1])
    plants = draw_plants(model, 4, 1 + np.abs(model.signals.mean[p:]), seed=0)
    assert np.ptp([step_responses(each, 50)[-1] for each in plants], axis=0).min() > 0
    controller = tz.OutputController(model, tz.Limits([-9, -9], [9, 9]), BOX, disturbances=weather)
    rng = np.random.default_rng(0)
    for plant in plants:
        run = tz.simulate_outputs(
            plant,
            controller,
            120,
            sensor_noise=model.noise_bound / 2,
            references={t: rng.choice([-9, 9], 2) for t in (0, 5, 40, 43, 80)},
            d=np.repeat(rng.choice([-1, 1], (4, 1)), 30, axis=0),
        )
        assert run.error is None and run.as_predicted.all()
