"""A controller of outputs starts in C as it does in Python."""

import ctypes
from functools import cache

import numpy as np
import pytest
from rigs import PLANTS, learnt, record

import tzddpc as tz

pytestmark = [pytest.mark.usefixtures("cc"), pytest.mark.filterwarnings("ignore")]
TWO = tz.Plant(np.diag([0.9, 0.7]), [[0.2, 0.1], [0, -0.3]], E=[[0.02], [0.01]]).delayed(4)


@cache
def case(name):
    """Return a plant, its sensor's noise, and its controller in both languages."""
    within = None
    if name == "disturbed":
        plant, within = TWO, tz.Limits([-1], [1])
        log, noise = record(plant, 600, disturbances=within)
        model = tz.identify(log, every=3, delay=4, pole=0.85, input_terms=4, output_terms=0)
    else:
        plant, (_, noise, model) = PLANTS[name], learnt(name)
    (p, m, _), scale = model.signals.sizes, model.signals.scale
    limits = tz.Limits(None, 3 * scale[:p]), tz.Limits(-np.ones(m), np.ones(m))
    python = tz.OutputController(
        model, *limits, np.zeros(p), rate=[0.8] * m, disturbances=within, recover=True
    )
    return plant, noise, python, tz.compile_controller(python)


def both_step(python, compiled, y, d):
    theirs, ours = python.step(y, d), compiled.step(y, d)
    for key in "status", "as_predicted", "guaranteed":
        assert getattr(ours, key) == getattr(theirs, key)
    assert ours.u == pytest.approx(theirs.u, abs=2e-5)
    return ours


@pytest.mark.parametrize("name", ["disturbed", "integrator"])
@pytest.mark.parametrize(("spare", "in_c"), [(0, True), (5, True), (1, False)])
def test_a_start_in_motion_agrees_and_predicts_the_plant(name, spare, in_c):
    (plant, noise, python, compiled), rng = case(name), np.random.default_rng(0)
    (p, m, q), every = python.model.signals.sizes, python.every
    count, x, rows = python.model.warm_up_steps + spare, np.zeros(len(plant.A)), []

    def advance(x, u, d):
        for _ in range(every):
            x = plant.advance(x, u, d)
        return x

    for _ in range(count + 20):
        y = plant.C @ x + noise * rng.uniform(-1, 1, p)
        rows.append((y, d := rng.uniform(-1, 1, q), u := rng.uniform(-0.5, 0.5, m)))
        x = advance(x, u, d)
    recent = [np.array(each) for each in zip(*rows[-count:], strict=True)]
    ys, ds, us = (np.repeat(each, every, axis=0) for each in recent)
    python.reset(us, ys, ds)
    if in_c:
        pointers = [each.ctypes.data_as(ctypes.c_void_p) for each in recent]
        start = compiled.library.tzc_reset_from
        assert start(compiled._state, *pointers, python.model.warm_up_steps - 1) == -1
        assert start(compiled._state, *pointers, count) == 0
    else:
        compiled.reset(us, ys, ds)
    for _ in range(15):
        step = both_step(python, compiled, plant.C @ x + noise * rng.uniform(-1, 1, p), d)
        assert step.as_predicted and step.guaranteed
        x = advance(x, step.u, d)


@pytest.mark.parametrize("factor", [0.0, 1.99, 2.01])
def test_the_first_measurement_is_tested_against_the_start(factor):
    _, _, python, compiled = case("disturbed")
    for each in python, compiled:
        each.reset([0, 0])
    memory = python.rest[1]  # at rest, with every signal at zero
    models, signals = python.model.coefficients, python.model.signals
    center, radius = models.band(memory[: len(models.axes) - 1])
    y = signals.mean[:2] + signals.scale[:2] * (center + factor * radius * [0, 1])
    assert both_step(python, compiled, y, [0]).as_predicted == (factor < 2)


@pytest.mark.parametrize("name", ["disturbed", "integrator"])
@pytest.mark.parametrize("sentinel", [3.4e38, 1.7e308])
def test_a_sensors_largest_number_does_not_stay_in_the_memory(name, sentinel):
    _, _, python, compiled = case(name)
    p, m, q = python.model.signals.sizes
    for each in python, compiled:
        each.reset(np.zeros(m))
        for value in 0, sentinel, -sentinel:
            each.step(np.full(p, value), np.full(q, value))
        steps = [each.step(np.zeros(p), np.zeros(q), np.zeros(m)) for _ in range(2)]
        assert steps[-1].status == "optimal" and not steps[-1].guaranteed
