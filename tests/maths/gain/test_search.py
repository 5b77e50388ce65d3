"""The gain for the smallest tube within the limits at hand."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from problems import double_integrator

import tzddpc as tz

P = double_integrator("consistent", sampling="uniform")


@given(st.floats(0.5, 1.2), st.floats(0.15, 1.0))
def test_in_one_dimension_it_finds_the_closed_forms_best(pole, largest):
    model = tz.ModelSet.known(tz.Plant([[pole]], [[1]]), tz.Zonotope([0], [[0.1]]))

    def share(K):
        return 0.1 / (1 - np.abs(pole + K)) * np.maximum(1 / 0.5, np.abs(K) / largest)

    limits = tz.Limits([-0.5], [0.5]), tz.Limits([-largest], [largest])
    K = tz.TZDDPC(model, None, *limits, tz.Cost([[1]]), 2, terminal=True).K[0, 0]
    assert share(K) <= 1.05 * share(np.linspace(-0.99, 0.99, 2000) - pole).min()


@pytest.mark.parametrize("method", ["auto", "smallest_tube", None])
@pytest.mark.parametrize("width", [1e3, 1e12, None])
def test_a_wide_limit_does_not_let_its_state_wander(method, width):
    states = tz.Limits([width and -width, -2], [width, 2])
    K = method and tz.synthesize_gain(P.model, method, states=states, inputs=P.inputs).K
    controller = P.but(K=K).tzddpc(10, states=states, terminal=True)
    run = tz.simulate(
        P.plant, controller, [0, 0], 400, noise=tz.Zonotope([0.05, 0.05], np.zeros((2, 0)))
    )
    assert abs(run.x[-1, 0]) < 1


@pytest.mark.parametrize("method", ["auto", None])
@pytest.mark.parametrize(
    ("inputs", "rate", "still"),
    [
        (tz.Limits([-1, 0.3], [1, 0.3]), None, [0, 1]),
        (tz.Limits([-1, -1], [1, 1]), [None, 0], [0, 1]),
        (tz.Limits([-1, 0.3], [1, 0.3], [[1, 0], [1, 2]]), None, [1, 2]),
        (tz.Zonotope([0, 0], [[2], [-1]]), None, [1, 2]),
    ],
)
def test_the_gain_leaves_alone_what_may_not_move(method, inputs, rate, still):
    plant, noise = (
        tz.Plant([[0.9, 0.1], [0, 0.8]], [[0.5, 0.1], [0.2, 0.9]]),
        tz.Zonotope([0, 0], 0.01 * np.eye(2)),
    )
    model, states = (
        tz.learn_model(tz.generate_data(plant, noise, 100), noise, "consistent"),
        noise.enlarge(500),
    )
    K = method and tz.synthesize_gain(model, states=states, inputs=inputs, rate=rate).K
    controller = tz.TZDDPC(
        model, K, states, inputs, tz.Cost(np.eye(2)), 6, terminal=True, rate=rate
    )
    run = tz.simulate(plant, controller, [2, 0], 40, solver_failures=0.3)
    assert controller.K.any()
    assert (len(run.u), run.violations(states, inputs, rate)) == (40, 0)
    assert np.ptp(run.u @ still) < 1e-14


def test_a_limit_on_one_side_counts_and_a_huge_bound_on_the_other_changes_nothing():
    """Left alone, the weather moves the air by 7 °C; the heater can hold it within 1 °C."""
    room = tz.Plant([[0.8, 0.18], [0.09, 0.9]], [[0.4], [0]], E=[[0.02], [0.01]])
    noise, heater = tz.Zonotope([0, 0], np.diag([0.03, 0.01])), tz.Limits([0], [5])
    options = {"inputs": heater, "disturbances": tz.Limits([-4], [10])}
    data = tz.generate_data(room, noise, 600, sampling="uniform", **options)
    model = tz.learn_model(data, noise, "consistent")
    gains = [
        tz.synthesize_gain(
            model, "smallest_tube", states=tz.Limits([far, None], [24, None]), rate=[0.5], **options
        ).K
        for far in (None, -1e12)
    ]
    assert gains[0] == pytest.approx(gains[1], rel=1e-6)
    assert 7 * np.linalg.solve(np.eye(2) - room.A - room.B @ gains[0], room.E)[0, 0] < 2


def test_a_tight_rate_gets_a_gentler_gain():
    problem = double_integrator("consistent", noise_scale=0.3)
    brisk = problem.but(K=None).tzddpc(5, terminal=True).K
    with pytest.raises(tz.TerminalSetError, match="rate limit"):
        problem.but(K=brisk).tzddpc(5, terminal=True, rate=[0.06])
    assert problem.but(K=None).tzddpc(5, terminal=True, rate=[0.06]).step([-4, 0]).guaranteed


@pytest.mark.parametrize(("radius", "exists"), [(0.49, True), (0.52, False)])
def test_whether_there_is_a_gain_does_not_depend_on_the_seed(radius, exists):
    """The best gain leaves the pole within ±2 radius: at 0.52, about one model in 700 unstable."""
    R = [[radius, radius / 0.9]]
    model = tz.ModelSet(
        [[0.9, 1]], [0], [[1]], R, np.eye(2), [0, 0], tz.Zonotope([0], [[0.1]]), "given"
    )
    outcomes = set()
    for seed in range(4):
        try:
            outcomes.add(tz.synthesize_gain(model, seed=seed).K[0, 0])
        except tz.GainError:
            outcomes.add(None)
    assert len(outcomes) == 1
    assert (None not in outcomes) == exists


def test_on_the_gas_furnace_no_seed_finds_a_gain_as_none_exists(public_logs):
    log = tz.read_log(public_logs / "gas_furnace.csv", ["CO2"], ["InputGasRate"], every=3)
    model = tz.learn_from_logs(log).model
    poles = model.as_matrix_zonotope().vertices()[:, 0] @ [np.ones(999), np.linspace(-3, 3, 999)]
    assert np.abs(poles).max(axis=0).min() > 1
    for seed in range(3):
        with pytest.raises(tz.GainError, match="no gain stabilises"):
            tz.synthesize_gain(model, seed=seed)
