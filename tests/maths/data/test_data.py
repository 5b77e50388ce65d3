import control
import numpy as np
import pytest
from scipy import signal

import tzddpc as tz

NOISE = tz.Zonotope([0, 0], 0.1 * np.eye(2))
PLANT = tz.Plant([[0.9, 0.2], [0, 0.8]], [[1, 0], [0.5, 1]], offset=[0.3, 0])


def test_data_obey_the_plant_with_noise_on_the_vertices():
    data = tz.generate_data(PLANT, NOISE, 50, x0=[1, 2], seed=3)
    w = data.x[1:] - data.x[:-1] @ PLANT.A.T - data.u @ PLANT.B.T - PLANT.offset
    assert np.allclose(np.abs(w), 0.1)
    assert np.allclose(tz.generate_data(PLANT, NOISE, 80, x0=[1, 2], seed=3).x[:51], data.x)


@pytest.mark.parametrize(
    ("second", "offset", "message"),
    [
        (lambda u: 0 * u, False, r"input u\[1\] is constant at 0"),
        (lambda u: 0 * u + 2, True, r"input u\[1\] is constant at 2"),
        (lambda u: -3 * u, False, r"because input u\[0\], input u\[1\] move together"),
    ],
)
def test_the_rank_condition_names_what_is_not_excited(second, offset, message):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(30)
    data = tz.Trajectory(rng.standard_normal((31, 2)), np.column_stack([u, second(u)]))
    with pytest.raises(tz.RankError, match=message):
        tz.learn_model(data, NOISE, offset=offset)


def test_too_few_samples_and_transposed_data_are_refused():
    with pytest.raises(tz.RankError, match="at least 4 transitions"):
        tz.learn_model(tz.generate_data(PLANT, NOISE, 3), NOISE)
    with pytest.raises(tz.InputError, match="rows are time steps"):
        tz.Trajectory(np.zeros((2, 11)), np.zeros((2, 10)))


def test_sampling_matches_the_closed_form():
    plant = tz.Plant.from_continuous([[-2]], [[3]], 0.1, offset=[4])
    decay = np.exp(-0.2)
    assert np.allclose(
        [plant.A[0, 0], plant.B[0, 0], plant.offset[0]], [decay, 1.5 * (1 - decay), 2 * (1 - decay)]
    )


def test_a_transfer_function_takes_scipys_canonical_form():
    top, bottom = [0.28, 0.5], [2, -1.4, 1.6, -1.3]
    plant, (A, B, _, _) = tz.Plant.from_transfer_function(top, bottom), signal.tf2ss(top, bottom)
    assert np.allclose(plant.A, A)
    assert np.allclose(plant.B, B)


@pytest.mark.parametrize(
    ("system", "step", "pole"),
    [
        (control.ss([[0.5]], [[1]], [[1]], [[0]], 0.1), None, 0.5),
        (control.tf([1], [1, -0.5], True), None, 0.5),
        (control.tf([1], [1, 2]), 0.1, np.exp(-0.2)),
        (signal.dlti([1], [1, -0.5], dt=0.1), 0.1, 0.5),
        (signal.StateSpace([[-2.0]], [[1.0]], [[1.0]], [[0.0]]), 0.1, np.exp(-0.2)),
    ],
)
def test_systems_of_other_libraries_are_plants(system, step, pole):
    assert np.isclose(tz.Plant.from_system(system, step).A[0, 0], pole)


def test_a_continuous_system_is_never_taken_for_a_discrete_one():
    with pytest.raises(tz.InputError, match="continuous time"):
        tz.generate_data(control.tf([1], [1, 2]), tz.Zonotope([0], [[1]]), 10)
