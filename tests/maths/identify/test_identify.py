"""What `identify` finds on plants that are known."""

import warnings

import numpy as np
import pytest
from problems import ROOT
from rigs import PLANTS, learnt, record, tf, under_feedback
from scipy.signal import lfilter

import tzddpc as tz
from tzddpc.cli.outputs import as_rows

QUICK = {"pole": 0.88, "input_terms": 4, "output_terms": 0}


def true_response(plant, samples):
    x, response = np.zeros(plant.B.shape), []
    for _ in range(samples + 1):
        response.append(plant.C @ x)
        x = plant.A @ x + plant.B
    return np.array(response)


@pytest.mark.parametrize("name", PLANTS)
def test_a_narrow_set_covers_a_fresh_log_and_the_true_step_response(name):
    log, noise, model = learnt(name)
    # With output terms, an offset that follows takes room of the inputs, unlike a fixed one.
    narrowest = model if model.inputs_only else [*model.slower()][-1]
    assert narrowest.share < 0.1 and (model.tube < 0.1 * model.signals.scale[: len(noise)]).all()
    assert (model.noise_bound >= noise).all()
    fresh = tz.generate_log(
        PLANTS[name], 600, sensor_noise=noise, inputs=tz.Zonotope(*[0 * noise, np.diag(noise**0)]),
        hold=12, seed=1,
    ).trajectories[0]  # fmt: skip
    lower, upper = model.predict(fresh.x, fresh.u)
    steps = np.flatnonzero(np.isfinite(lower[:, 0]))
    assert steps.tolist() == list(range(0, 601, model.every))
    assert ((lower <= fresh.x) & (fresh.x <= upper))[steps].all()
    # The noise bound also holds what the filters leave out of the plant.
    lower, upper = model.step_response(20)
    truth = true_response(PLANTS[name], 20 * model.every)[:: model.every]
    slack = model.noise_bound[:, None] if model.inputs_only else model.tube[:, None]
    assert ((lower - slack <= truth) & (truth <= upper + slack)).all()
    assert log.outputs == model.signals.outputs


def test_dead_time_and_gain_are_found_and_told():
    model = learnt("dead time")[2]
    center, radius = model.gains
    assert abs(center.item() - 2) <= radius.item() < 0.1 and 6 <= model.structure.delay[0] <= 10
    verdict = " ".join(model.findings)
    assert f"{center.item():.3g} ± {radius.item():.2g}" in verdict
    assert all(word in verdict for word in ("delay", "tube", "coverage", "Limits", "assumptions"))


def test_the_tube_is_what_the_error_of_the_set_can_reach():
    model = [*learnt("integrator")[2].slower()][-1]
    plants, K, worst = model.set.sample(30), model.K, 0.0
    for plant in plants:
        F = plant.A + plant.B @ K
        pulses = [np.linalg.matrix_power(F, t)[0, 0] for t in range(1500)]
        worst = max(worst, np.abs(pulses).sum() * model.noise_bound.item())
    assert worst <= model.tube.item() < 4 * worst


def test_a_prediction_uses_only_the_rows_before_it():
    log, _, model = learnt("inverse response")
    y, u, t = log.trajectories[0].x.copy(), log.trajectories[0].u.copy(), 300 * model.every
    before = model.predict(y, u)[0]
    y[t:], u[t:] = 5.0, -5.0
    np.testing.assert_array_equal(model.predict(y, u)[0][: t + 1], before[: t + 1])


def test_units_and_origins_change_nothing_and_the_result_repeats():
    data = record(PLANTS["dead time"], 500)[0].trajectories[0]
    first, again = (tz.identify(data.x, data.u, output_terms=0, delay=8) for _ in range(2))
    moved = tz.identify(1e-3 * data.x + 300, 1e4 * data.u - 5e4, output_terms=0, delay=8)
    assert first.findings == again.findings and np.array_equal(first.set.R, again.set.R)
    assert (moved.every, moved.structure.delay) == (first.every, first.structure.delay)
    assert moved.tube == pytest.approx(1e-3 * first.tube, rel=1e-3)


def test_the_commands_table_shows_a_narrow_range_far_from_zero():
    data = learnt("dead time")[0].trajectories[0]
    y = 101325 + 10 * (data.x - data.x.min()) / np.ptp(data.x)
    assert list(as_rows(tz.identify(y, data.u, delay=8, **QUICK)))[1][1] == "101325 to 101335"


def test_a_measured_disturbance_is_learnt_from_several_logs():
    plant = tz.Plant([[0.8]], [[0.4]], E=[[-0.6]])
    logs = [record(plant, 300, seed, disturbances=tz.Limits([-1], [1]))[0] for seed in (0, 1)]
    model = tz.identify(logs, output_terms=0)
    assert (np.abs(model.gains[0] - [[2, -3]]) <= model.gains[1]).all() and model.share < 0.1
    with pytest.raises(tz.InputError, match="give them as d"):
        model.predict(np.zeros(50), np.zeros(50))


def test_each_choice_can_be_made_by_hand():
    log, _, chosen = learnt("integrator")
    given = {**vars(chosen.structure), "K": 0.9 * chosen.K, "noise": 1.1 * chosen.noise_bound}
    model = tz.identify(log, **given)
    assert model.structure == chosen.structure and np.array_equal(model.K, given["K"])
    assert model.noise_bound == pytest.approx(given["noise"])
    assert tz.identify(learnt("dead time")[0].thinned(3), delay=8, **QUICK).every == 3


def test_a_validation_log_widens_the_bound_until_it_is_covered():
    log, noise, _ = learnt("dead time")
    other = record(PLANTS["dead time"], 500, seed=3, share=0.05)[0].trajectories[0]
    alone = tz.identify(log, delay=8, **QUICK)
    model = tz.identify(log, delay=8, validate=(other.x, other.u), **QUICK)
    lower, upper = model.predict(other.x, other.u)
    assert model.coverage < 0.9 and model.noise_bound > 3 * noise > alone.noise_bound
    assert not ((other.x < lower) | (other.x > upper)).any()
    assert "widened" in " ".join(model.findings)
    model = tz.identify(log, delay=8, validate=(-2 * other.x, other.u), **QUICK)
    assert model.share > 1 and "no room for a controller" in " ".join(model.findings)


@pytest.mark.parametrize("denominator", [[4, 1, 0], [20, -1]], ids=["integrator", "unstable"])
def test_a_plant_that_runs_away_gets_no_inputs_only_model_from_a_log_under_feedback(denominator):
    y, u = under_feedback(tf([0.5], denominator, step=1.0), 3 if -1 in denominator else 0.2, 1.0)
    assert not tz.identify(y, u).inputs_only
    with pytest.raises(tz.InputError, match="settles under a constant input"):
        tz.identify(y, u, output_terms=0)


@pytest.mark.parametrize("kind", ["late", "square wave", "sine"])
def test_an_integrator_that_passes_for_a_slow_lag_gets_no_inputs_only_model(kind):
    """The predictors alone often take such a log to settle."""
    for rng in map(np.random.default_rng, range(3)):
        u, delay, noise = np.sin(np.arange(1000) / 7 + rng.uniform(0, 6)), 0, 0.1
        if kind == "late":
            u, delay, noise = np.repeat(rng.uniform(-1, 1, 25), 8), 25, 0.002
        u = np.sign(u) if kind == "square wave" else u
        y = lfilter([0] * (delay + 1) + [1], np.convolve([1, -1], [1, -0.8 * bool(delay)]), u)
        y = 2 * y / np.ptp(y) + rng.uniform(-noise, noise, len(y))
        with pytest.raises(tz.InputError, match="settles under a constant input"):
            tz.identify(y, u, output_terms=0, delay=delay)


@pytest.mark.parametrize("seed", range(3))
def test_an_integrator_under_a_drifting_load_gets_no_inputs_only_model(seed):
    rng = np.random.default_rng(seed)
    u, load = np.repeat(rng.uniform(-1, 1, 40), 15), 0.5 + np.cumsum(rng.normal(0, 0.01, 600))
    y = np.cumsum(lfilter([0, 0.2], [1, -0.8], u) + load)
    with pytest.raises(tz.InputError, match="settles under a constant input"):
        tz.identify(y / np.ptp(y) + rng.normal(0, 0.002, 600), u, output_terms=0)


def test_exact_data_of_a_plant_without_dynamics_leak_no_warning():
    u = np.repeat(np.random.default_rng(5).uniform(-1, 1, 43), 7)[:300]
    with warnings.catch_warnings(action="error"):
        model = tz.identify(np.append(0, 2 * u[:-1]), u)
    assert model.gains[0] == pytest.approx(2, abs=1e-4)


def test_feedback_alone_is_refused_and_with_excitation_gives_the_right_sign():
    plant = tf([1], [10, 1], step=1.0)
    with pytest.raises(tz.RankError, match=r"under feedback.*random steps"):
        tz.identify(*under_feedback(plant, 3, 0.0, load=0.1))
    model = tz.identify(*under_feedback(plant, 3, 1.0, load=0.03))
    assert model.step_response(5)[0][1:].min() > 0


Y, U = np.random.default_rng(0).normal(size=(2, 300))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((Y, U), {}, "supports no controller.*Record a longer log"),
        ((Y, np.ones(300)), {}, "'u.0.' is constant"),
        ((Y, np.c_[U, 2 * U]), {}, "move together"),
        ((Y[:20], U[:20]), {}, "has 20 samples"),
        ((Y, U[:100]), {}, "same number of rows"),
        ((Y,), {}, "needs the inputs"),
        ((np.append(Y[1:], np.nan), U), {}, "must be finite"),
        ((Y, U), {"every": 0}, "thinning"),
        ((Y, U), {"pole": 1.0}, "below 1"),
        ((Y, U), {"delay": [1, 2]}, "one for each"),
        ((Y, U), {"delay": 5000, "every": 1}, "thin more"),
        ((Y, U), {"every": 10**9}, "and so not one step"),
        ((Y, U), {"delay": 10**8}, "cannot show the response"),
        ((Y, U), {"pole": 1 - 1e-9}, "time constant of 1e.09"),
        ((Y, U), {"modes": [(1 - 1e-9) * 1j]}, "time constant of 1e.09"),
        ((Y, U), {"modes": [0.5] * 10**4}, "fewer terms"),
        ((Y, U), {"output_terms": 10**9}, "up to 24 terms"),
        ((Y, np.outer(U, np.arange(1, 61))), {}, "has 60 inputs"),
        ((np.outer(Y, np.arange(1, 401)), U), {}, "has 400 outputs"),
        ((Y, U), {"following": 0.5}, "following must be from"),
        ((Y, U), {"following": 0.1, "drift": False}, "contradicts"),
        ((Y, U), {"margin": 0.5}, "at least 1"),
        ((Y, U), {"K": [[0.0]]}, "give every, pole"),
        ((Y, U), {"noise": [0.1], **QUICK}, "contradict the noise bound. The smallest that fits"),
        ((Y, U), {"validate": 3}, "validate must be"),
        ((Y, U), {"delay": [[1, [2]]]}, "a delay"),
        ((Y, U), {"modes": [0.5, [0.2]]}, "each mode"),
        ((Y, U), {"cold_start": np.ones(2)}, "cold_start must be"),
        ((Y, U), {"progress": True}, "progress must be a function"),
        ((1e-200 * Y, U), {}, "too small to compute with"),
    ],
)
def test_refusals_name_their_cause(arguments, options, message):
    with pytest.raises(tz.InputError, match=message):
        tz.identify(*arguments, **options)


def test_the_example_in_the_manual_holds_the_true_gain():
    scope, page = {}, (ROOT / "docs" / "identify.md").read_text()
    exec(page.split("```python")[1].split("```")[0], scope)
    # By chance, this log's noise hints at a very slow pole, and the interval has to allow for it.
    assert abs(scope["gain"] - 2) <= scope["radius"] < 0.19
    for seed in 1, 2, 3:
        log = tz.generate_log(scope["plant"], 600, sensor_noise=[0.02], hold=12, seed=seed)
        gain, radius = tz.identify(log).gains
        assert abs(gain - 2) <= radius < 0.1


def test_a_spike_is_named_and_progress_is_shown():
    data, messages = learnt("dead time")[0].trajectories[0], []
    y = data.x.copy()
    y[400] += 0.6
    model = tz.identify(y, data.u, delay=8, progress=messages.append, **QUICK)
    assert "spikes, which set its noise bound, on sample 401." in " ".join(model.findings)
    assert len(messages) > 3
