"""Models with output terms, and the tube by which they are chosen."""

import numpy as np
import pytest
from rigs import tf, under_feedback

import tzddpc as tz
from tzddpc.maths.identify.bound import Bounds
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.loop_tube import FollowingLoop
from tzddpc.maths.identify.signals import Signals
from tzddpc.maths.identify.structure import Memory, Structure

SIGNALS = Signals(("y",), ("u",), (), ("", ""), [-1, -1], [0, 0], [1, 1])
GAIN, W, WANDER, RATE = 0.2, 0.01, 0.03, 0.125


def tank(radius):
    """Return the loop of y⁺ = y + GAIN u + b + ε, in which the change of u is uncertain."""
    models = Coefficients([[1, GAIN, 0]], np.diag([1, 1, 0]), [[0, radius, 0]], [W])
    plain = models.model_set(Memory.of(Structure(1, 0.0, 1, 1, (0,)), SIGNALS), SIGNALS)
    bounds = Bounds(models, np.array([W]), np.array([[W, 2 * W]]), np.array([WANDER]))
    return FollowingLoop(plain, SIGNALS, RATE, bounds)


@pytest.mark.parametrize("radius", [0, 0.02, 0.2])
def test_the_tube_of_a_dead_beat_tank_has_its_closed_form(radius):
    kept = tank(radius).best([np.array([[-1 / GAIN, 0, 0]])])
    # A surprise gives u = −(1 + λ) / GAIN, and then −λ / GAIN for ever. The sizes of its distance
    # from its own bar are 1 + λ, and then λ² (1 − λ)^j.
    feedback = radius * (1 + RATE + RATE) / GAIN
    if feedback >= 1:
        assert kept is None
        return
    bands = np.array([W, 2 * W]) / (1 - feedback)
    np.testing.assert_allclose(kept.tubes, [bands, (bands + WANDER + W) / GAIN])
    assert kept.loaded == pytest.approx(0.5 * GAIN)


def test_a_gain_that_leaves_the_tank_alone_has_no_tube():
    assert tank(0).best([np.zeros((1, 3))]) is None


@pytest.mark.parametrize(
    ("plant", "gain"),
    [(tf([0.05], [4, 1, 0], step=1.0), 2), (tf([0.5], [40, -1], step=1.0), 6)],
    ids=["level", "unstable"],
)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")
def test_a_plant_that_does_not_settle_gets_a_short_step_and_rests_under_a_load(plant, gain, seed):
    y, u = under_feedback(plant, gain, 1.0, 1000, seed, noise=0.005)
    model, reach = tz.identify(y, u), np.ptp(y) / 2
    assert model.structure.drift and model.structure.output_terms and model.every <= 2
    limits = tz.Limits([-reach], [reach]), tz.Limits([-4], [4])
    controller = tz.OutputController(model, *limits, [0.0], recover=True)
    controller.reset(u=[0])
    x, rng, levels = np.zeros(len(plant.A)), np.random.default_rng(seed), []
    for t in range(400):
        if t % model.every == 0:
            step = controller.step(plant.C @ x + rng.uniform(-0.005, 0.005))
        x = plant.advance(x, step.u + 0.5 * (t >= 50))
        levels.append(plant.C @ x)
    assert np.abs(levels).max() < reach and abs(np.mean(levels[300:])) < 0.01 * reach


@pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")  # of the wide band
def test_a_wide_tube_is_a_finding_and_left_to_the_controller():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 60), 10)
    model = tz.identify(np.append(0, u[:-1]) + rng.normal(0, 1, 600), u)
    assert model.share > 1 and "limits well beyond that range" in " ".join(model.findings)
    assert abs(model.gains[0] - 1) < model.gains[1] < 1
    assert "Expect the outputs" not in " ".join(model.findings)
    with pytest.raises(tz.TerminalSetError):
        tz.OutputController(model, tz.Limits([-1], [1]), tz.Limits([-1], [1]))
    tz.OutputController(model, tz.Limits([-30], [30]), tz.Limits([-1], [1]))


def test_a_narrow_tube_promises_no_margin_that_held_out_data_refute():
    """The second input hardly moves until the end, so a fit to the start knows nothing of it."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, (120, 2)), 5, axis=0)
    u[:420, 1] *= 1e-4
    y = np.append(0, u[:-1].sum(axis=1)) + rng.uniform(-0.02, 0.02, 600)
    model = tz.identify(y, u)
    verdict = " ".join(model.findings)
    assert model.share < 0.1 and model.band > np.ptp(y) / 2
    assert "promises no margin" in verdict and "Limits can be kept" not in verdict


def test_a_model_without_a_gain_predicts_is_stored_and_gives_no_controller(tmp_path):
    y, u = under_feedback(tf([0.5], [20, -1], step=1.0), 3, 1.0, 400)
    given = {"every": 1, "pole": 0.5, "input_terms": 1, "output_terms": 1, "delay": 0}
    model = tz.identify(y, u, margin=1e3, **given)
    assert model.share == np.inf and "no gain was found" in " ".join(model.findings)
    tz.save_model(model, tmp_path / "model.nc")
    assert np.isinf(tz.load_model(tmp_path / "model.nc").tube).all()
    lower, upper = model.predict(y, u)
    assert ((lower[:, 0] <= y) & (y <= upper[:, 0])).all()
    with pytest.raises(tz.TerminalSetError):
        tz.OutputController(model, tz.Limits([-9], [9]), tz.Limits([-9], [9]))
    with pytest.raises(tz.InputError, match="the given K does not keep"):
        tz.identify(y, u, K=np.zeros((1, 3)), **given)
