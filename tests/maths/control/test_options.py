"""Limits and tracking as engineers state them, each against something independent."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import double_integrator, outcome, random_plant, seeds
from rooms import Room, random_options

import tzddpc as tz
from tzddpc.maths.simulation.faults import faulty_solvers

P = double_integrator("consistent", sampling="uniform", noise_scale=0.5)
QUIET = P.model.noise.enlarge(0)


def load(*w):
    return tz.Zonotope(w, np.zeros((len(w), 0)))


@pytest.mark.filterwarnings("ignore")
@given(seeds, st.sampled_from(["vertices", "adversarial"]))
def test_in_any_combination_no_limit_breaks_and_no_input_is_missing(seed, sampling):
    assume(case := random_options(seed))
    controller, plant, x0, u0, references = case
    run = tz.simulate(
        plant,
        controller,
        x0,
        300,
        sampling=sampling,
        references=references,
        u0=u0,
        solver_failures=0.3,
        seed=seed,
    )
    assume(len(run.u) and run.guaranteed.any())
    given_, start = controller.definition, run.guaranteed.argmax()
    states, inputs, rates = run.breaches(given_.states, given_.inputs, given_.rate)
    assert len(run.u) == 300
    assert run.as_predicted.all()
    assert run.guaranteed[start:].all()
    assert not (states[start:].any() or inputs.any() or rates.any())


@given(seeds)
def test_with_a_known_model_it_is_nominal_mpc_with_the_same_limits_rates_and_schedule(seed):
    rng, N = np.random.default_rng(seed), 4
    plant = random_plant(rng, 3, 2, offset=True)
    H, schedule, u0 = (
        rng.standard_normal((3, 3)),
        rng.uniform(-3, 3, (3, 3)),
        rng.uniform(-0.3, 0.3, 2),
    )
    states = tz.Limits([None, -1, -2], [1, np.inf, 2], H)
    inputs = tz.Limits([-1, None], [None, 0.8], [[1, 0], [1, 1]])
    x, before, total, constraints = np.zeros(3), u0, 0, []
    for k in range(N):
        u = cp.Variable(2)
        x = plant.A @ x + plant.B @ u + plant.offset
        constraints += [
            H[0] @ x <= 1,
            H[1] @ x >= -1,
            cp.abs(H[2] @ x) <= 2,
            u[0] >= -1,
            cp.sum(u) <= 0.8,
        ]
        constraints.append(cp.abs(u[1] - before[1]) <= 0.2)
        total += cp.sum_squares(x - schedule[min(k, 2)]) + 0.5 * cp.sum_squares(u - before)
        before = u
    best = cp.Problem(cp.Minimize(total), constraints).solve(solver="CLARABEL")
    model, cost = tz.ModelSet.known(plant, load(0, 0, 0)), tz.Cost(np.eye(3), rate=0.5 * np.eye(2))
    controller = tz.TZDDPC(model, np.zeros((2, 3)), states, inputs, cost, N, rate=[None, 0.2])
    controller.reset(u0)
    controller.set_reference(schedule)
    step = outcome(controller, np.zeros(3))
    assert (np.inf if step is None else step.cost) == pytest.approx(best, rel=1e-6, abs=1e-6)


@given(seeds, st.sampled_from(["box", "consistent"]), st.sampled_from([None, 1]))
def test_the_explicit_formulation_and_cvxpy_agree_with_every_option(seed, method, k0):
    room, steps = Room(method, seed), []
    for options in {}, {"formulation": "explicit"}, {"solver": "clarabel"}:
        controller = room.controller(
            3, states=tz.Limits([10, 10], [24, 40]), k0=k0, terminal=False, **options
        )
        controller.reset([1.0])
        controller.set_reference([[22, 0], [30, 0]])
        steps.append(controller.step([23.3, 22], [4.0]))
    assert [step.cost for step in steps] == pytest.approx([steps[0].cost] * 3, rel=1e-5)


def test_limits_that_equal_a_zonotope_give_its_inputs():
    same = {"states": tz.Limits([-8, -2], [0, 2]), "inputs": tz.Limits(None, [1, 2], [[1], [-2]])}
    runs = [
        tz.simulate(P.plant, P.tzddpc(8, terminal=True, **each), P.x0, 20).u for each in ({}, same)
    ]
    assert runs[1] == pytest.approx(runs[0], abs=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"terminal": True}, {"solver": "clarabel"}, {"solver": "piqp"}]
)
def test_there_may_be_no_limit_at_all(options):
    none = tz.Limits(None, None)
    run = tz.simulate(
        P.plant, P.tzddpc(5, states=none, inputs=none, **options), [50, 9], 30, noise=QUIET
    )
    assert run.x[-1] == pytest.approx([0, 0], abs=0.01)


def test_the_first_change_counts_from_reset_and_is_free_without_it():
    controller = double_integrator("consistent", noise_scale=0.1).tzddpc(
        8, rate=[0.25], cost=tz.Cost(np.eye(2), reference=[-2, 0])
    )
    assert controller.step([-6, 0]).u[0] > 0.5
    controller.reset([-0.5])
    assert controller.step([-4, 0]).u == pytest.approx([-0.25], abs=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "inputs", [tz.Limits([-1, -1], [1, 1]), tz.Limits([-1, -1], [1, 1], [[1, 1], [1, -2]])]
)
@pytest.mark.parametrize("recover", [False, True])
def test_input_and_rate_limits_hold_even_when_the_assumptions_do_not(inputs, recover):
    plant, noise = tz.Plant(0.9 * np.eye(2), np.eye(2)), tz.Zonotope([0, 0], 0.01 * np.eye(2))
    controller = tz.TZDDPC(
        *(
            tz.ModelSet.known(plant, noise),
            -0.5 * np.eye(2),
            noise.enlarge(300),
            inputs,
            tz.Cost(np.eye(2)),
            5,
        ),
        terminal=True,
        rate=[0.1, 0.3],
        recover=recover,
    )
    rng, u = np.random.default_rng(0), [controller.step([0, 0]).u]
    u += [
        controller.step(rng.standard_normal(2) * 10.0 ** rng.choice([0, 1, 9, 300])).u
        for _ in range(200)
    ]
    assert all(map(inputs.contains, u))
    assert (np.abs(np.diff(u, axis=0)) <= [0.1, 0.3]).all()


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("R", [None, 0.1, 10, 1000])
def test_a_set_point_is_met_under_a_load_with_any_weight(R, terminal):
    cost = tz.Cost(np.eye(2), R and [[R]], input_l1=0.01, reference=[-3, 0])
    controller = P.tzddpc(5, cost=cost, terminal=terminal, offset_free=True)
    run = tz.simulate(P.plant, controller, [-6, 0], 300, noise=load(0.035, 0.07))
    assert run.x[-1] == pytest.approx([-3, 0], abs=1e-3)


@given(seeds, st.sampled_from([0.01, 1, 100]))
def test_so_it_is_on_random_plants_with_inputs_to_spare(seed, R):
    rng = np.random.default_rng(seed)
    plant, noise = (
        random_plant(rng, 3, 2, rng.uniform(0.3, 0.9), True),
        tz.Zonotope(np.zeros(3), 0.01 * np.eye(3)),
    )
    model = tz.learn_model(
        tz.generate_data(plant, noise, 80, sampling="uniform", seed=rng),
        noise,
        "consistent",
        offset=True,
    )
    w, u = noise.sample(1, rng)[0], rng.uniform(-0.5, 0.5, 2)
    gain = np.linalg.solve(np.eye(3) - plant.A, np.column_stack([plant.B, plant.offset + w]))
    assume(np.abs(gain[0, :2]).max() > 0.2)
    cost = tz.Cost(np.diag([1, 0, 0]), R * np.eye(2), reference=gain @ [*u, 1], rate=np.eye(2))
    limits = tz.Limits(None, None), tz.Limits([-1, -1], [1, 1])
    controller = tz.TZDDPC(model, None, *limits, cost, 6, terminal=True, offset_free=True)
    run = tz.simulate(plant, controller, np.zeros(3), 400, noise=load(*w))
    assert run.x[-1, 0] == pytest.approx(cost.reference[0], abs=1e-3)


def test_time_at_a_limit_winds_nothing_up():
    room, runs = Room(), []
    for held in 150, 900:
        controller = room.controller(8)
        controller.set_reference([60, 0])
        run = tz.simulate(
            room.plant,
            controller,
            [20, 20],
            held + 120,
            noise=load(0.01, 0),
            d=[5],
            references={held: [20, 0]},
        )
        runs.append(run.x[held:, 0])
    assert runs[0] == pytest.approx(runs[1], abs=1e-3)
    assert runs[1][-1] == pytest.approx(20, abs=1e-3)


def test_a_measured_disturbance_is_learnt_and_met_before_it_shows():
    room = Room()
    assert room.model.contains(room.plant.A, room.plant.B, room.plant.offset, room.plant.E)
    assert not room.model.contains(room.plant.A, room.plant.B, E=-room.plant.E)
    d = [[8.0]] * 150 + [[2.0]]
    run = tz.simulate(room.plant, room.controller(8), [21, 20], 300, noise=load(0, 0), d=d)
    assert run.u[150] > run.u[149] + 0.1
    assert np.abs(run.x[149:, 0] - 21).max() < 0.25 * 6 * room.plant.E[0, 0]


@given(seeds)
def test_the_tube_holds_the_state_and_input_for_any_d_in_range(seed):
    room, rng = Room(), np.random.default_rng(seed)
    controller, x, d = room.controller(6), np.array([23.0, 21.0]), rng.uniform(0, 10, 1)
    first, plant = controller.step(x, d), room.model.sample(1, rng)[0]
    with faulty_solvers(controller) as faults:
        faults.kind, u = "crash", first.u
        for k, w in enumerate(room.noise.sample_vertices(5, rng), start=1):
            x, d = plant.advance(x, u, d) + w, rng.choice([0.0, 10.0], 1)
            u = controller.step(x, d).u
            assert first.tube[k].contains(x)
            assert first.input_tube[k].contains(u)


def test_a_disturbance_outside_its_range_is_reported():
    controller = Room().controller(5)
    assert controller.step([21, 20], [10.0]).d_in_range
    controller.reset()
    with pytest.warns(tz.AssumptionWarning, match="outside its stated range"):
        step = controller.step([21, 20], [10.001])
    assert (step.d_in_range, step.as_predicted, step.guaranteed) == (False, False, False)


def test_a_schedule_moves_on_a_row_a_step_and_is_anticipated():
    model = tz.ModelSet.known(tz.Plant([[1]], [[1]]), load(0))
    controller = tz.TZDDPC(
        model, [[-0.5]], tz.Limits(None, None), tz.Limits([-1], [1]), tz.Cost([[1]]), 6
    )
    run = tz.simulate(
        model.central_plant, controller, [0], 5, references={0: [[0.5], [0.2], [0.9]]}
    )
    assert run.x[1:, 0] == pytest.approx([0.5, 0.2, 0.9, 0.9, 0.9], abs=1e-6)
    assert run.cost == pytest.approx(0, abs=1e-9)
    run = tz.simulate(model.central_plant, controller, [0], 8, references={0: [[0]] * 4 + [[4]]})
    assert run.x[1:, 0] == pytest.approx([0, 0, 0.5, 1.5, 2.5, 3.5, 4, 4], abs=1e-6)


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("start", [[3, 0], [-30, -1], [-0.2, 1.9], [-4, 6]])
def test_it_recovers_within_the_input_and_rate_limits_and_is_then_safe(start, terminal):
    controller = P.tzddpc(
        8, terminal=terminal, recover=True, rate=[0.8], cost=tz.Cost(np.eye(2), reference=[-3, 0])
    )
    run = tz.simulate(P.plant, controller, start, 80, u0=[0], sampling="uniform")
    back = (run.status != "recovering").argmax()
    states, inputs, rates = run.breaches(P.states, P.inputs, [0.8])
    assert 0 < back < 40
    assert not run.guaranteed[:back].any()
    assert run.guaranteed[back:].all()
    assert not (states[back:].any() or inputs.any() or rates.any())


def test_where_a_safe_plan_exists_recover_changes_nothing():
    runs = [
        tz.simulate(
            P.plant,
            P.tzddpc(10, terminal=True, recover=recover),
            P.x0,
            80,
            sampling="adversarial",
            solver_failures=0.3,
        )
        for recover in (False, True)
    ]
    assert np.array_equal(runs[0].u, runs[1].u)


@pytest.mark.parametrize(("recover", "status"), [(False, "infeasible"), (True, "recovering")])
def test_after_a_breach_the_stored_plan_claims_no_guarantee(recover, status):
    controller = P.tzddpc(10, terminal=True, recover=recover)
    controller.step([-4, 0])
    with pytest.warns(tz.AssumptionWarning):
        step = controller.step([9, 0])
    step = controller.step(P.plant.advance([9, 0], step.u))
    assert (step.status, step.as_predicted, step.guaranteed) == (status, True, False)


@pytest.mark.filterwarnings("error")
def test_an_operator_takes_over_and_hands_back_without_a_bump():
    room, manual = Room(), dict.fromkeys(range(100, 130), (0.2,))
    run = tz.simulate(
        room.plant, room.controller(8), [21, 20], 300, noise=load(0.01, 0), d=[5], manual=manual
    )
    assert run.as_predicted.all()
    assert 0 < run.u[130, 0] - 0.2 <= 0.5
    assert run.x[130:, 0].max() < 21.5
    assert run.x[-1, 0] == pytest.approx(21, abs=1e-3)


def test_telling_it_its_own_input_changes_nothing_and_another_drops_the_plan():
    told, plain, x, u = (
        P.tzddpc(6, terminal=True),
        P.tzddpc(6, terminal=True),
        np.array([-3.0, 0]),
        None,
    )
    for w in P.model.noise.sample_vertices(5):
        u = told.step(x, applied=u).u
        assert np.array_equal(u, plain.step(x).u)
        last, x = x, P.plant.advance(x, u) + w
    with faulty_solvers(told) as faults, pytest.raises(tz.SolverError):
        faults.kind = "crash"
        told.step(P.plant.advance(last, u + 0.3), applied=u + 0.3)


@pytest.mark.filterwarnings("error")
def test_manual_steps_without_a_plan_raise_no_false_alarm_afterwards():
    controller, manual = (
        P.tzddpc(6, terminal=True),
        dict(enumerate([[1], [1], [-1], [-1], [-1], [-1], [1], [1]])),
    )
    run = tz.simulate(P.plant, controller, [-3, 0], 20, noise=QUIET, manual=manual)
    assert run.x[:, 0].max() > 0.5
    assert run.as_predicted.all()
    assert set(run.status[8:]) == {"optimal"}


def test_zpc_takes_the_options_too():
    room = Room()
    controller = tz.ZPC(
        room.model,
        room.states,
        room.inputs,
        room.cost,
        4,
        rate=[0.5],
        disturbances=room.outside,
        offset_free=True,
        recover=True,
    )
    run = tz.simulate(room.plant, controller, [26, 22], 250, d=[3], noise=load(0.01, 0))
    assert run.status[0] == "recovering"
    assert run.x[-1, 0] == pytest.approx(21, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": [-1]}, "must not be negative"),
        ({"rate": [np.nan]}, "holds nan"),
        ({"rate": [1, 1]}, r"shape \(1,\)"),
        ({"states": tz.Limits([0], [1])}, "states must have 2 dimensions"),
        ({"states": tz.Limits(None, [0, 2]), "k0": 1}, "k0 .* needs both of its bounds"),
        ({"disturbances": tz.Limits([0], [1])}, "no measured disturbances"),
        ({"cost": tz.Cost(np.eye(2), rate=np.eye(2))}, "weight rate must have shape"),
        ({"cost": lambda x, u: cp.sum_squares(x), "offset_free": True}, "use a Cost"),
        ({"recover": "yes"}, "recover must be True or False"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(tz.InputError, match=message):
        P.tzddpc(3, **options)


def test_measured_disturbances_are_never_left_out_in_silence():
    room = Room()
    for disturbances, message in (
        (None, "give disturbances"),
        (tz.Limits([0], None), "must be bounded"),
    ):
        with pytest.raises(tz.InputError, match=message):
            room.controller(3, disturbances=disturbances)
    with pytest.raises(tz.InputError, match=r"step\(x, d\)"):
        room.controller(3).step([21, 20])
    with pytest.raises(tz.InputError, match=r"shape \(0,\)"):
        P.tzddpc(3).step([-3, 0], [1.0])
    with pytest.raises(tz.InputError, match="MinMax takes neither"):
        tz.MinMax(room.model, room.states, room.inputs, room.cost, 1)


def chain(order, step):
    A = np.eye(order) + step * np.eye(order, k=1)
    return tz.Plant(A, step * np.eye(order)[:, -1:])


@pytest.mark.parametrize(
    ("plant", "rate", "start", "steps"),
    [
        (chain(2, 0.01), 0.02, [1.5, 0], 500),
        (chain(2, 0.02), 0.02, [4, 1], 1500),
        (chain(3, 0.1), None, [6, 1, 0], 400),
        (tz.Plant([[1.05]], [[0.2]]), 0.1, [2], 100),
        (tz.Plant([[2.0]], [[5]]), None, [3], 10),
        (tz.Plant([[0.999]], [[0.01]]), 0.05, [3], 400),
    ],
)
def test_recovery_brakes_in_time_however_slow_the_input(plant, rate, start, steps):
    n = len(start)
    model, limits = (
        tz.ModelSet.known(plant, tz.Zonotope(np.zeros(n), 1e-6 * np.eye(n))),
        tz.Limits([-1] * n, [1] * n),
    )
    cost = tz.Cost(np.eye(n), [[1]])
    controller = tz.TZDDPC(
        model, None, limits, tz.Limits([-1], [1]), cost, 10, terminal=True, rate=rate, recover=True
    )
    run = tz.simulate(plant, controller, start, steps, u0=[0])
    assert run.status[0] == "recovering"
    assert run.guaranteed[-1]


@pytest.mark.parametrize("solver", ["osqp", "clarabel-direct"])
def test_a_solvers_slack_on_a_pinned_input_reaches_neither_the_state_nor_the_monitor(solver):
    plant, states = tz.Plant([[0.9]], [[0.5, 0.3]]), tz.Limits([0], [10])
    model, cost = (
        tz.ModelSet.known(plant, tz.Zonotope([0], [[0.01]])),
        tz.Cost([[1]], reference=[15]),
    )
    controller = tz.TZDDPC(
        model, None, states, tz.Limits([1, 0], [1, 5]), cost, 3, solver=solver, offset_free=True
    )
    run = tz.simulate(plant, controller, [9], 15, sampling="adversarial")
    assert run.as_predicted.all()
    assert 9.99 < run.x.max() <= 10


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("huge", [1e8, 1e12, 1e300, np.finfo(float).max])
@pytest.mark.parametrize("spare", [0, 1])
def test_a_huge_input_bound_is_as_good_as_none_without_data_or_a_second_state_bound(huge, spare):
    plant, runs = tz.Plant([[1.0]], [[1.0, 0.1][: 1 + spare]], E=[[0.01]]), []
    model = tz.ModelSet.known(plant, tz.Zonotope([0], [[0.01]]))
    for bound in np.inf, huge:
        inputs = tz.Limits([-bound, -1][: 1 + spare], [bound, 1][: 1 + spare])
        cost = tz.Cost([[1]], np.eye(1 + spare), reference=[9.5])
        options = {
            "rate": [0.2] * (1 + spare),
            "disturbances": tz.Limits([-1], [1]),
            "offset_free": True,
            "recover": True,
        }
        controller = tz.TZDDPC(
            model, None, tz.Limits(None, [10]), inputs, cost, 5, terminal=True, **options
        )
        runs.append(tz.simulate(plant, controller, [0], 60, u0=[0] * (1 + spare), d=[0]).x)
    assert runs[1] == pytest.approx(runs[0], abs=1e-4)
    assert runs[1][-1] == pytest.approx(9.5, abs=0.1)


@pytest.mark.parametrize("rate", [None, [0.3]])
@pytest.mark.parametrize(("d", "aim"), [(0, 0.3), (1, 0.8)])
def test_the_chosen_gain_leaves_the_input_room_to_reach_a_set_point(rate, d, aim):
    plant, noise, unit = (
        tz.Plant([[0.9]], [[0.05]], E=[[0.06]]),
        tz.Zonotope([0], [[0.01]]),
        tz.Limits([-1], [1]),
    )
    model = tz.learn_model(
        tz.generate_data(plant, noise, 400, disturbances=unit), noise, "consistent"
    )
    options = {"terminal": True, "rate": rate, "disturbances": unit, "offset_free": True}
    controller = tz.TZDDPC(
        model,
        None,
        tz.Limits([-5], [5]),
        unit,
        tz.Cost([[1]], [[0.1]], reference=[aim]),
        10,
        **options,
    )
    assert tz.simulate(plant, controller, [0], 200, d=[d], noise=load(0), u0=[0]).x[
        -1
    ] == pytest.approx(aim, abs=1e-3)


def test_a_step_that_constrains_no_future_state_claims_no_guarantee():
    assert not P.tzddpc(1, indexing="paper").step([-0.1, 1.9]).guaranteed
    assert P.tzddpc(2, indexing="paper").step([-3, 0]).guaranteed
