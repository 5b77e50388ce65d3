"""Outputs that are only limited, soft limits and prices, in closed loops."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from opponent import Operator, Opponent, declared, modelled, set_whims
from problems import double_integrator
from scipy.linalg import toeplitz
from scipy.optimize import linprog
from wishes import asked, heated, run, share

import tzddpc as tz
from tzddpc import Limits

pytestmark = pytest.mark.filterwarnings("ignore")


def test_an_output_without_a_set_point_is_one_without_a_weight():
    scale = heated("rooms")[1].signals.scale
    effort = 0.03 * np.diag(scale[2:] ** -2)
    cost = tz.Cost(np.diag([scale[0] ** -2, 0]), effort, rate=effort)
    theirs = run("rooms", asked("rooms", [0.8, 0.0], cost=cost), 30, [0.2, 0.2])
    changed = asked("rooms", [0.1, 0.1])
    changed.set_reference([0.8, None])
    changed.set_reference(changed.schedule)
    whole = replace(cost, Q=np.diag(scale[:2] ** -2), reference=[0.8, None])
    for controller in asked("rooms", [0.8, None]), changed, asked("rooms", None, cost=whole):
        assert run("rooms", controller, 30, [0.2, 0.2]).u == pytest.approx(theirs.u, abs=1e-6)
    assert theirs.y[-1, 0] == pytest.approx(0.8, abs=0.01)


def test_a_cost_takes_none_for_an_output_but_not_for_a_state_and_never_nan():
    cost = replace(tz.Cost(np.eye(2), reference=[1, None]), input_l1=1)
    assert cost.value([[3, 50]], [[-2]]) == 6
    with pytest.raises(tz.InputError, match="for a controller of outputs"):
        double_integrator().tzddpc(2, cost=cost)
    with pytest.raises(tz.InputError, match="must be finite"):
        tz.Cost(np.eye(2), reference=[1, np.nan])


def test_a_simulation_puts_all_schedules_back():
    controller = asked("heaters", [0.5], soft=[share(1), None], price=[[1, 2], [2, 1]])
    before = controller.goals
    tz.simulate_outputs(heated("heaters")[0], controller, 5, references={2: [None]})
    assert controller.goals is before


def test_a_schedule_can_give_an_output_a_set_point_for_a_while():
    controller = asked("heaters", [[0.8]] * 60 + [[None]], soft=Limits([0.3], None), price=[1, 2])
    y = run("heaters", controller, 110, [0.4, 0.4]).y
    assert y[10:60] == pytest.approx(0.8, abs=0.02) and y[-20:] == pytest.approx(0.3, abs=0.01)


def test_a_level_without_a_set_point_is_still_brought_back_within_its_limits():
    controller = declared("level", reference=[None], recover=True)
    result = tz.simulate_outputs(modelled("level")[0], controller, 60, x0=[1.5])
    assert result.status[0] == "recovering" and result.status[-1] == "optimal"
    assert abs(result.y[30:]).max() < 1


def test_a_recovery_that_lasts_still_heads_for_the_soft_limits():
    controller = declared("lag", reference=[None], soft=Limits([0.5], None), recover=True)
    controller.planner._filter = lambda *_: None
    result = tz.simulate_outputs(modelled("lag")[0], controller, 40)
    assert set(result.status) == {"recovering"} and result.y[-1] == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"cost": tz.Cost([[1]], input_l1=0.1)},
        {"horizon": 1},
        {"rate": [0.05, 0.05]},
        {"solver": "clarabel"},
        {"inputs": Limits([0, 0, None], [1, 1, 0.9], [[1, 0], [0, 1], [1, 1]])},
    ],
    ids=lambda options: next(iter(options)),
)
def test_other_options_leave_the_cheapest_rest_as_it_is(options):
    controller = asked("heaters", [0.9], soft=Limits(None, [0.7]), price=[2, 1], **options)
    assert run("heaters", controller, 60, [0.3, 0.3]).u[-1] == pytest.approx([0, 0.7], abs=0.02)


@pytest.mark.parametrize(
    ("reference", "hard", "soft", "rest"),
    [
        (0.8, 3, Limits(None, [0.6]), 0.6),  # a soft limit comes before the set-point
        (0.5, 3, Limits([0.2], [0.6]), 0.5),  # and the set-point before the price
        (None, 3, Limits([0.2], [0.6]), 0.2),
        (0.1, 3, Limits([2.5], None), 2.0),  # it is missed by as little as the inputs allow
        (0.1, 1, Limits([1.5], None), None),  # or as the hard limit does
    ],
)
def test_the_ranks_hold_at_rest(reference, hard, soft, rest):
    controller = asked("heaters", [reference], Limits(None, [hard]), soft=soft, price=[3, 1])
    y, u, steps = run("heaters", controller, 90, [0.2, 0.2])
    rest = controller.reachable.upper[0] if rest is None else rest
    assert y[-15:] == pytest.approx(rest, abs=0.005) and y.max() < hard and steps[-1].guaranteed
    assert u[-15:].mean(axis=0) == pytest.approx([max(rest - 1, 0), min(rest, 1)], abs=0.02)


def test_a_soft_limit_that_is_not_in_the_way_leaves_the_response_as_it_was():
    plain, soft = (asked("house", [0.6], soft=each) for each in (None, Limits([0], [0.9])))
    ours, theirs = (run("house", each, 60, [0.3]).y for each in (soft, plain))
    assert ours == pytest.approx(theirs, abs=0.003)


def test_a_soft_limit_holds_on_the_way_too():
    """Both heaters at full power would be quickest, but the second room must stay cool."""
    free, held = (
        asked("rooms", [0.6, None], soft=each) for each in (None, Limits(None, [None, 0.55]))
    )
    assert run("rooms", free, 40, [0.1, 0.1]).y[:, 1].max() > 0.65
    y = run("rooms", held, 40, [0.1, 0.1]).y
    assert y[:, 1].max() < 0.56 and y[-1, 0] == pytest.approx(0.6, abs=0.01)


def test_an_inverse_response_does_not_keep_the_output_beyond_a_soft_limit():
    controller = asked("inverse", [0.1], soft=Limits([0.3], None))
    assert run("inverse", controller, 300, [0.6]).y[80:] == pytest.approx(0.3, abs=0.005)


@pytest.mark.parametrize("options", [{"price": [1]}, {}], ids=["priced", "free"])
@pytest.mark.parametrize(("before", "after"), [(0.2, 0.7), (0.8, 0.3)])
def test_a_band_that_moves_is_met_in_time_from_far_beyond_the_horizon(before, after, options):
    """At full power the move takes 49 steps, and the horizon is 17."""
    bands = [Limits([0.1], [0.9])] * 120 + [Limits([after - 0.02], [after + 0.02])]
    controller = asked("house", [None if options else before], soft=bands, **options)
    y = run("house", controller, 140, [before]).y
    assert y[120:] == pytest.approx(after, abs=0.03)
    assert not options or before > after or y[:50].max() < before + 0.01  # and not too early


def test_a_tariff_costs_little_more_than_the_best_plan_in_hindsight():
    hours = np.arange(400) % 100
    price = np.where(hours < 30, 1.0, np.where(hours < 70, 2.0, 5.0))
    lower = np.where(hours > 40, 0.5, 0.35)
    soft = [Limits([each], [0.7]) for each in lower]
    controller = asked("house", [None], soft=soft, price=price[:, None])
    y, u, _ = run("house", controller, 200, [0.4])
    assert (y[:, 0] > lower[:200] - 0.005).all() and y.max() < 0.705
    pulse = np.append([0, 0], 0.02 * 0.98 ** np.arange(198))
    G = toeplitz(pulse, np.zeros(200))
    free = 0.4 - G @ np.full(200, 0.4)
    rooms = np.append(0.7 - free, free - np.append(lower[:199], y[-1]))
    best = linprog(price[:200], np.vstack([G, -G]), rooms, bounds=(0, 1)).fun
    assert 0.98 * best < price[:200] @ u[:, 0] < 1.03 * best


def test_a_new_price_hands_the_work_over_and_leaves_the_set_point_alone():
    controller = asked("bath", [0.7], price=[[1, 2]] * 60 + [[2, 1]])
    y, u, _ = run("bath", controller, 200, [0.7, 0])
    assert y == pytest.approx(0.7, abs=0.01)
    assert u[:55, 1].max() < 0.03 and u[70:, 0].max() < 0.03


def test_only_the_ratios_of_the_prices_count():
    options = {"soft": Limits([0.5], [0.9])}
    prices = np.array([[3.0, 1.0]] * 10 + [[-1.0, 4.0]])
    runs = [
        run("heaters", asked("heaters", [None], price=each * prices, **options), 40, [0.3, 0.3])
        for each in (1, 1e-200, 1e200)
    ]
    assert runs[1].u == pytest.approx(runs[0].u, abs=1e-6) == runs[2].u
    assert runs[0].u[-1] == pytest.approx([0.9, 0], abs=0.02)  # it is paid to heat


def test_goals_can_come_and_go_while_it_runs_and_outlast_a_new_model_and_a_copy():
    controller = asked("heaters", [0.8])
    controller.set_price([1, 3])
    controller.set_soft(Limits(None, [1.2], [[2]]))
    controller.set_model(controller.model)
    for each in copy.copy(controller), pickle.loads(pickle.dumps(controller)):
        assert run("heaters", each, 50, [0.3, 0.3]).u[-1] == pytest.approx([0.6, 0], abs=0.02)
    controller.set_soft(None)
    controller.set_price(None)
    assert run("heaters", controller, 50, [0.3, 0.3]).u[-1] == pytest.approx([0.4, 0.4], abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": [np.nan]}, "must be finite.*give None"),
        ({"reference": [[None], [np.inf]]}, "must be finite"),
        ({"reference": [None, None]}, r"shape \(1,\)"),
        ({"reference": [[None], [1, 2]]}, "rectangular"),
        ({"soft": [0, 1]}, "soft must be a Zonotope or Limits"),
        ({"soft": 20}, "a list with one for each step"),
        ({"soft": []}, "at least one soft limit"),
        ({"soft": share(2)}, "1 dimensions"),
        ({"price": [1]}, r"shape \(2,\)"),
        ({"price": [1, np.nan]}, "must be finite"),
        ({"price": np.zeros((0, 2))}, "at least one price"),
        ({"price": [0, -1], "inputs": Limits([0, 0], None)}, "input 1 .* an upper limit"),
        ({"price": [1, 1], "offset_free": False}, "needs offset_free=True"),
    ],
)
def test_bad_goals_are_refused_with_their_cause(options, message):
    with pytest.raises(tz.InputError, match=message):
        asked("heaters", **{"reference": [0.5]} | options)


def test_limits_that_a_price_would_run_past_are_refused_and_nothing_changes():
    controller = asked("heaters", [0.5], price=[1, 0])
    with pytest.raises(tz.InputError, match="a lower limit"):
        controller.set_limits(inputs=Limits(None, [1, 1]))
    assert controller.planner.inputs.lower.tolist() == [0, 0]


@pytest.mark.parametrize(
    "name", ["lag", "fixed", "weather", "coupled", "tall", "level", "unstable"]
)
def test_no_goals_let_an_opponent_break_a_limit(name):
    controller = declared(name)
    opponent, flags, nearest = Opponent(controller, 0), [], 0.0
    for t in range(240):
        if t % 60 == 0:
            set_whims(controller, opponent.rng)
        step = controller.step(opponent.y, opponent.d if len(opponent.d) else None)
        opponent.advance(step.u)
        assert step.as_predicted and controller.settings.inputs.contains(step.u)
        assert not step.guaranteed or abs(opponent.y).max() <= 1
        flags.append(step.guaranteed)
        nearest = max(nearest, abs(opponent.y).max())
    assert flags == sorted(flags) and all(flags[30:]) and nearest > 0.8


@pytest.mark.parametrize("name", ["coupled", "level"])
def test_no_events_make_a_guarantee_false_whatever_the_goals(name):
    controller = declared(name, recover=True, allow_missing=True)
    set_whims(controller, np.random.default_rng(0))
    operator = Operator(controller, 0)
    operator.run(12)
    assert operator.checked > 150


@pytest.mark.parametrize("built_with", [1.0, 3.0, None])
def test_a_price_costs_no_set_point_under_a_limit_that_was_tightened(built_with):
    load = {"load": Limits([-0.2], [0.1]), "load_rate": [0.02]}
    outputs = Limits([0.2], [built_with])
    controller = asked("heaters", [0.8], outputs, price=[1, 2], **load)
    controller.set_limits(Limits([0.2], [1.0]))
    assert controller.reachable.upper > 0.8
    assert run("heaters", controller, 100, [0.3, 0.3]).y[-1] == pytest.approx(0.8, abs=0.01)


def test_a_price_costs_no_set_point_that_only_a_disturbance_brings_within_reach():
    plant, weather = tz.Plant([[0.9]], [[0.1]], E=[[0.1]]), Limits([-1], [1])
    log = tz.generate_log(
        plant, 900, sensor_noise=[0.003], hold=15, inputs=share(1), disturbances=weather
    )
    declared = {"disturbances": weather, "disturbance_rate": [0.02]}
    controller = tz.OutputController(
        tz.identify(log, every=1), Limits(None, [2]), share(1), [None], price=[1], **declared
    )
    controller.set_soft(Limits([1.5], None))
    d = np.minimum(0.01 * np.arange(200), 0.9)[:, None]
    result = tz.simulate_outputs(plant, controller, 200, u0=[0.3], d=d)
    assert result.y[-1] == pytest.approx(1.5, abs=0.01)


def test_a_soft_limit_is_met_in_time_by_inputs_that_move_slowly():
    soft = [Limits([0.2], None)] * 250 + [Limits([1.6], None)]
    controller = asked("heaters", [None], soft=soft, rate=[0.005, 0.005])
    assert run("heaters", controller, 260, [0.1, 0.1]).y[250:].min() > 1.55


@pytest.mark.parametrize(("Q", "kept"), [([1e4, 1], 0), ([1, 1e4], 1), ([1, 0], 0)])
def test_a_tied_soft_limit_moves_the_output_that_weighs_least(Q, kept):
    reference, cost = [0.8, 0.7], tz.Cost(np.diag(Q), 0.03 * np.eye(2))
    controller = asked("rooms", reference, soft=Limits(None, [0], [[1, -1]]), cost=cost)
    y = run("rooms", controller, 150, [0.5, 0.5]).y[-1]
    assert y[kept] == pytest.approx(reference[kept], abs=0.01) and y[0] - y[1] < 0.01


def test_a_schedule_of_one_price_is_that_price():
    row, schedule = (
        run("heaters", asked("heaters", [1.2], price=price), 40, [0.6, 0.6]).u
        for price in ([1, 2], [[1, 2]] * 100)
    )
    assert np.array_equal(row, schedule)
