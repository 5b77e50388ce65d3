"""A constant load within the noise bound does not hold a controller on its stored plan."""

import numpy as np
import pytest
from adversary import cart

import tzddpc as tz


def run_under(load, plant, controller, steps):
    """Rest near one end of the track, and head for -5. Yield each state and its step."""
    controller.reset(u=[0])
    x = np.array([-4.0, 0])
    for t in range(steps):
        if t == 50:
            controller.set_reference([-5, 0])
        yield x, (step := controller.step(x))
        x = plant.advance(x, step.u) + load


@pytest.mark.parametrize("load", [[0.045, 0.045], [0.0499, 0.0499], [-0.049, 0.049]])
@pytest.mark.parametrize("horizon", [3, 5])
def test_it_reaches_a_new_set_point_and_estimates_the_load(load, horizon):
    plant, controller = cart(horizon, rate=[0.05], offset_free=True)
    states, steps = zip(*run_under(load, plant, controller, 200), strict=True)
    assert all(step.guaranteed for step in steps)
    assert 0 < sum(step.fallback for step in steps) < 5
    assert states[-1][0] == pytest.approx(-5, abs=0.01)
    assert steps[-1].load == pytest.approx(load, abs=0.005)


@pytest.mark.parametrize("offset_free", [False, True])
def test_a_plan_that_ends_under_a_load_is_safe_for_ever_under_any_noise(offset_free):
    """For a fixed plant, the worst noise for each row at each step is known exactly."""
    plant, controller = cart(rate=[0.05], offset_free=offset_free)
    model, K = controller.definition.model, controller.K
    plants = model.as_matrix_zonotope().sample_vertices(8, 0)
    lower, upper, least = np.array([-8, -2, -1, -0.05]), np.array([0, 2, 1, 0.05]), np.inf
    run = list(run_under([0.049, 0.049], plant, controller, 90))
    assert controller.running.loaded
    for (_, before), (start, step) in zip(run[9::8], run[10::8], strict=False):
        nominal = np.vstack([step.nominal_states[:-1], np.tile(step.steady_state, (150, 1))])
        rest = np.linalg.lstsq(model.center[:, 2:], (np.eye(2) - model.center[:, :2]) @ nominal[-1])
        inputs = np.vstack([step.nominal_inputs, np.tile(rest[0], (150, 1))])
        for columns in plants:
            # The first column is the path without noise, and each other one generator's effect.
            x, last = start[:, None], before.u[:, None]
            for x_bar, u_bar in zip(nominal, inputs, strict=True):
                u = K @ x
                u[:, 0] += u_bar - K @ x_bar
                rows = np.vstack([x, u, u - last])
                radius = np.abs(rows[:, 1:]).sum(axis=1)
                room = np.minimum(upper - rows[:, 0], rows[:, 0] - lower) - radius
                least = min(least, (room / (upper - lower)).min())
                x = np.hstack([columns @ np.vstack([x, u]), model.noise.generators])
                last = np.pad(u, ((0, 0), (0, 2)))
    assert 0 <= least < 0.01


def test_it_is_saved_and_resumed_under_a_load(tmp_path):
    plant, controller = cart(rate=[0.05], offset_free=True)
    *_, (x, step) = run_under([0.045, 0.045], plant, controller, 30)
    tz.save_controller(controller, tmp_path / "c.nc")
    resumed, x = (
        tz.load_controller(tmp_path / "c.nc", resume=True),
        plant.advance(x, step.u) + 0.045,
    )
    ours, theirs = resumed.step(x), controller.step(x)
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.u == pytest.approx(theirs.u, abs=1e-7)


def test_a_schedule_keeps_time_through_steps_without_a_plan():
    _, controller = cart()
    controller.set_reference(rows := np.linspace([-1, 0], [-5, 0], 9))
    for _ in range(3):
        with pytest.raises(tz.InfeasibleError):
            controller.step([9, 0])
    with pytest.raises(tz.InputError):  # which is no step
        controller.step([np.nan, 0])
    assert controller.schedule.tolist() == rows[3:].tolist()
