"""Offsets that follow the plant at any λ, with output terms too."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from rigs import learnt, record, tf, under_feedback

import tzddpc as tz
from tzddpc.maths.simulation.plants import draw_plants, noise_of

LEVEL = tf([0.5], [4, 1, 0], step=1.0)
LAG = {"pole": 0.88, "input_terms": 4, "output_terms": 0, "delay": 8}


@cache
def loaded_level():
    """Return the log of a level under feedback and a drifting load, and its model."""
    y, u = under_feedback(LEVEL, 0.2, 1.0, load=0.05)
    return y[:, None], u[:, None], tz.identify(y, u)


def surprises(model, y, u):
    """Return each ε over its bound, by the definitions, from a start at rest."""
    signals, weights, rate = model.signals, model.coefficients, model.structure.following
    matrix, constant = model.memory.at_rest(signals)
    memory, count = matrix @ np.append(y[0], u[0]) + constant, len(weights.axes) - 1
    bar, b, found = memory[:count], weights.center[:, -1], []
    for t in range(0, len(u), model.every):
        phi = memory[:count]
        error = (y[t] - signals.mean[:1]) / signals.scale[:1] - weights.center[:, :-1] @ phi - b
        moved = np.append(phi - bar, 0) if rate else np.append(phi, 1)
        found.append(abs(error) / (weights.noise + weights.radius @ abs(weights.axes @ moved)))
        b, bar = b + rate * error, bar + rate * (phi - bar)
        memory = model.memory.rows @ np.concatenate([y[t], memory, u[t]]) + model.memory.offset
    return np.ravel(found)


def coverage(model, y, u):
    lower, upper = model.predict(y, u)
    return 1 - np.mean((y < lower) | (y > upper))


@pytest.mark.parametrize("name", ["integrator", "dead time"])
def test_each_slower_model_has_bounds_that_hold_its_own_surprises(name):
    log, _, model = learnt(name)
    data, models = log.trajectories[0], [model, *model.slower()]
    rates = [each.structure.following for each in models]
    assert model.structure.drift and rates[-1] == 0 and len(rates) > 2
    assert all(a > b for a, b in pairwise(rates))
    assert [each.structure.following for each in models[1].slower()] == rates[2:]
    for each in models:
        assert each.structure.with_following(rates[0]) == model.structure
        assert each.every > 1 or 0.3 < surprises(each, data.x, data.u)[200:].max() <= 1
        assert coverage(each, data.x, data.u) == 1


def test_a_log_that_drifts_gives_no_fixed_offset_and_each_band_holds_a_fresh_one():
    model = loaded_level()[2]
    y, u = (each[:, None] for each in under_feedback(LEVEL, 0.2, 1.0, seed=1, load=0.05))
    assert not model.inputs_only and model.fallbacks
    for each in model, *model.slower():
        assert each.structure.drift and coverage(each, y, u) > 0.995


def test_slower_models_hold_the_validation_log_too():
    other = record(tz.Plant([[0.9]], [[0.2]]).delayed(8), 400, seed=3, share=0.05)[0]
    model = tz.identify(learnt("dead time")[0], validate=other, **LAG)
    data = other.trajectories[0]
    assert [coverage(each, data.x, data.u) for each in model.slower()] == [1] * 4


def test_what_is_given_is_kept():
    log = learnt("dead time")[0]
    model = tz.identify(log, following=0.1, **LAG)
    assert model.structure.following == 0.1 and not model.fallbacks
    assert not tz.identify(log, following=0, **LAG).structure.drift
    assert all(each.structure.drift for each in tz.identify(log, drift=True, **LAG).slower())


@pytest.mark.parametrize("name", ["integrator", "dead time"])
def test_slower_models_survive_a_file(name, tmp_path):
    log, _, model = learnt(name)
    data = log.trajectories[0]
    tz.save_model(model, tmp_path / "model.nc")
    for one, other in zip(
        model.slower(), tz.load_model(tmp_path / "model.nc").slower(), strict=True
    ):
        assert one.structure == other.structure
        for key in "K", "tube", "input_tube", "wander":
            np.testing.assert_array_equal(getattr(one, key), getattr(other, key))
        np.testing.assert_array_equal(one.predict(data.x, data.u), other.predict(data.x, data.u))


def test_drawn_plants_with_output_terms_keep_the_band():
    model, rng = learnt("integrator")[2], np.random.default_rng(0)
    noise, (matrix, constant) = noise_of(model)["noise"], model.memory.at_rest(model.signals)
    for plant in draw_plants(model, 5, np.ones(1), 0):
        middle = model.signals.mean[:1]
        x, ys, us = np.append(middle, matrix @ np.append(middle, 0) + constant), [], []
        for step in np.repeat(rng.uniform(-1, 1, 30), 10):
            ys.append(x[:1])
            us.append(np.clip(step - 0.5 * (x[:1] - middle) / model.signals.scale[0], -1, 1))
            x = plant.advance(x, us[-1]) + rng.choice([-1, 1]) * noise.radius
        assert model.every == 1 and 0.3 < surprises(model, ys, us)[100:].max() <= 1
