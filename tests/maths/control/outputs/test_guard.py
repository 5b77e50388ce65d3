"""Guarding another controller, and changes while an `OutputController` runs."""

import numpy as np
import pytest
from opponent import declared, modelled
from rigs import record

import tzddpc as tz
from tzddpc import Limits

pytestmark = pytest.mark.filterwarnings("ignore:.*range of the log")


class Loop:
    """A controller on its plant, without noise."""

    def __init__(self, name, **changes):
        self.plant, self.controller = modelled(name)[0], declared(name, **changes)
        self.x = np.zeros(len(self.plant.A))

    def run(self, count, wanted=lambda k: None, d=lambda k: None):
        steps, outputs = [], []
        for k in range(count):
            steps.append(self.controller.step(self.plant.C @ self.x, d(k), wanted=wanted(k)))
            for _ in range(self.controller.every):
                self.x = self.plant.advance(self.x, steps[-1].u, None if d(k) is None else d(k)[0])
            outputs.append(self.plant.C @ self.x)
        return np.array(outputs), steps


@pytest.mark.parametrize("name", ["lag", "coupled", "fixed"])
def test_a_safe_wish_passes_to_the_last_bit(name):
    loop = Loop(name)
    wishes = 0.25 * np.sin(np.arange(80)[:, None] / [7, 9])[:, : loop.plant.B.shape[1]]
    steps = loop.run(80, lambda k: wishes[k])[1]
    assert np.array_equal([step.u for step in steps], wishes)
    assert all(step.guaranteed and not step.overridden for step in steps)


def test_an_unsafe_wish_gets_the_nearest_safe_input():
    loop = Loop("lag")
    outputs, steps = loop.run(60, lambda k: [1.5])
    assert steps[0].u == pytest.approx(0.8) and steps[-1].overridden and 0.8 < outputs[-1] < 1
    before = loop.controller.snapshot()
    nearest = loop.controller.step(outputs[-1], wanted=[1.5]).u
    for change in -0.01, 0.01:
        loop.controller.resume(before[0], before[2])
        assert loop.controller.step(outputs[-1], wanted=nearest + change).overridden == (change > 0)


def test_without_a_safe_plan_it_recovers_and_ignores_the_wish():
    loop = Loop("lag", outputs=Limits([-1], [-0.3]))
    outputs, steps = loop.run(50, lambda k: [1.5])
    assert steps[0].status == "recovering" and steps[0].u < 0 and steps[0].overridden
    assert steps[-1].guaranteed and -0.5 < outputs[-1] < -0.3


def test_new_limits_are_reached_and_the_guarantee_says_when():
    loop = Loop("lag", inputs=Limits([-1.5], [None]))
    loop.run(40)
    loop.controller.set_limits(outputs=Limits([-1], [0.2]))
    outputs, steps = loop.run(40)
    flags = np.array([step.guaranteed for step in steps])
    assert not flags[0] and flags[10:].all() and outputs[flags].max() <= 0.2 and outputs[-1] > 0
    loop.controller.set_limits(Limits([-1], [1]), Limits([-1.5], [0.3]))
    outputs, steps = loop.run(40)
    assert max(step.u for step in steps) <= 0.3 and outputs[-1] == pytest.approx(0.6, abs=1e-3)
    with pytest.warns(tz.FallbackWarning, match="no step is guaranteed"):
        loop.controller.set_limits(Limits([0], [0.01]))
    outputs, steps = loop.run(40)
    assert 0 < outputs[-1] < 0.01 and not any(step.guaranteed for step in steps)


def test_new_limits_must_be_on_the_same_rows():
    with pytest.raises(tz.InputError, match="built without"):
        declared("coupled").set_limits(Limits([0], [1], [[1, 1]]))


def test_a_new_model_takes_over_without_a_bump_or_a_warm_up(tmp_path):
    loop = Loop("lag", reference=[0.5])
    shifted = tz.Limits([-0.4], [0.9])
    log = tz.generate_log(loop.plant, 500, sensor_noise=[0.01], hold=9, inputs=shifted, seed=5)
    model, twin = tz.identify(log, every=1), Loop("lag", reference=[0.5])
    for each in loop, twin:
        each.run(6)
    tz.save_controller(loop.controller, tmp_path / "c.nc")
    loop.controller = tz.load_controller(tmp_path / "c.nc", resume=True)
    loop.controller.set_model(model)
    (outputs, steps), expected = loop.run(40), twin.run(40)[0]
    assert all(step.guaranteed for step in steps) and outputs == pytest.approx(expected, abs=0.02)
    tz.save_controller(loop.controller, tmp_path / "c.nc")
    assert tz.load_model(tmp_path / "c.nc").structure == model.structure


def test_a_model_without_a_safe_plan_from_here_leaves_the_old_one():
    loop = Loop("lag")
    loop.run(40)
    old, log = loop.controller.model, record(loop.plant, 600, share=0.06)[0]
    given = vars(old.structure)
    with pytest.raises(tz.InfeasibleError, match="the old one stays"):
        loop.controller.set_model(tz.identify(log, **given))
    with pytest.raises(tz.InputError, match="every=1"):
        loop.controller.set_model(tz.identify(log, **given | {"every": 2}))
    assert loop.controller.model is old and loop.run(1)[1][0].guaranteed


def test_a_forecast_helps_and_a_wrong_one_breaks_no_limit():
    d = np.clip(0.1 * (np.arange(90)[:, None] - 40), 0, 0.8)

    def outputs(forecast, **changes):
        loop = Loop("weather", **changes)
        return loop.run(60, d=lambda k: np.vstack([d[k], forecast(k)]))[0][30:]

    blind, told = (outputs(lambda k, n=n: d[k + 1 : k + n], reference=[0]) for n in (1, 20))
    assert np.abs(told).sum() < 0.5 * np.abs(blind).sum()
    assert 0.5 < np.abs(outputs(lambda k: np.full((9, 1), 1e3))).max() <= 1
