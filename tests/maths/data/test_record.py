"""Plants with outputs, against SciPy's simulation."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal

import tzddpc as tz


@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=3), st.integers(0, 5), st.booleans())
def test_a_transfer_function_keeps_its_numerator_and_a_dead_time(numerator, delay, converted):
    denominator = [2.0, -1.0, 0.3]
    plant = tz.Plant.from_transfer_function(numerator, denominator)
    if converted:
        plant = tz.Plant.from_system(signal.dlti(numerator, denominator, dt=1))
    delay += len(numerator) == 3  # without a delay, a direct term is measured a sample late
    data = tz.generate_log(plant.delayed(delay), 40, hold=3).trajectories[0]
    padded = [0.0] * (3 - len(numerator) + delay) + numerator
    expected = signal.lfilter(padded, denominator, np.append(data.u, 0))
    np.testing.assert_allclose(data.x[:, 0], expected, atol=1e-9)


def test_each_input_has_its_own_delay_and_each_sensor_its_own_noise():
    plant = tz.Plant(np.zeros((2, 2)), np.eye(2)).delayed([0, 3])
    data = tz.generate_log(plant, 400, sensor_noise=[0.0, 0.1]).trajectories[0]
    np.testing.assert_array_equal(data.x[1:, 0], data.u[:, 0])
    assert 0.09 < np.abs(data.x[4:, 1] - data.u[:-3, 1]).max() <= 0.1
    with pytest.raises(tz.InputError, match="one for each of the 2"):
        plant.delayed([1, 2, 3])
