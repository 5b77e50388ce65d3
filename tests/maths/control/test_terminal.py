import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import double_integrator, methods, outcome, random_plant, random_problem, seeds

import tzddpc as tz
from tzddpc.maths.simulation.faults import faulty_solvers


def test_the_papers_example_starts_at_ten_steps_only_with_the_consistent_set():
    started = {"box": 0, "consistent": 0}
    for seed in range(20):
        for method in started:
            problem = double_integrator(method, seed)
            started[method] += bool(
                outcome(problem.tzddpc(10, terminal=method != "box"), problem.x0)
            )
    assert started == {"box": 0, "consistent": 20}


@given(
    seeds,
    methods,
    st.sampled_from(["vertices", "adversarial"]),
    st.sampled_from([{}, {"k0": 2}, {"indexing": "paper"}]),
)
def test_once_started_the_limits_hold_whatever_the_solvers_do(seed, method, sampling, options):
    problem = random_problem(seed, method, noise_size=0.02)
    nominal = problem.model.sample(1, seed)[0] if seed % 3 == 0 else None
    try:
        controller = problem.tzddpc(5, terminal=True, nominal=nominal, **options)
    except tz.TerminalSetError:
        assume(False)
    assume(outcome(controller, problem.x0))
    extreme = (
        (problem.model.source or problem.model)
        .as_matrix_zonotope(offset=True)
        .sample_vertices(1, seed)[0]
    )
    plant = tz.Plant(*np.hsplit(extreme[:, :-1], [problem.model.n]), extreme[:, -1])
    references = {100: -problem.cost.reference}
    run = tz.simulate(
        plant,
        controller,
        problem.x0,
        200,
        sampling=sampling,
        solver_failures=0.4,
        references=references,
        seed=seed,
    )
    assert len(run.u) == 200
    assert run.as_predicted.all()
    assert run.violations(problem.states, problem.inputs) == 0


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("crash", "solver_failure"),
        ("not a number", "solver_failure"),
        ("wrong answer", "solver_failure"),
        ("false infeasibility", "solver_failure"),
    ],
)
def test_one_plan_is_enough_for_ever_and_the_step_says_why(fault, status):
    problem = double_integrator("consistent", sampling="uniform", noise_scale=0.7)
    controller, x = problem.tzddpc(10, terminal=True), problem.x0
    with faulty_solvers(controller) as faults:
        for t, w in enumerate(problem.model.noise.sample_vertices(100)):
            step = controller.step(x)
            assert (step.status, step.fallback) == (
                ("optimal", False) if t == 0 else (status, True)
            )
            faults.kind = fault
            x = problem.plant.advance(x, step.u) + w
            assert problem.inputs.contains(step.u, tolerance=0)
            assert problem.states.contains(step.tube[-1], tolerance=0)
            assert step.tube[1].contains(x)
    assert controller.step(x).status == "optimal"


def test_a_passed_deadline_falls_back_but_the_first_step_takes_its_time():
    problem = double_integrator("consistent")
    run = tz.simulate(
        problem.plant, problem.tzddpc(10, terminal=True, deadline=1e-9), problem.x0, 30
    )
    assert run.status.tolist() == ["optimal"] + 29 * ["deadline"]
    assert run.violations(problem.states, problem.inputs) == 0
    run = tz.simulate(
        problem.plant, problem.tzddpc(10, terminal=True, deadline=600), problem.x0, 30
    )
    assert set(run.status) == {"optimal"}


def test_a_set_point_is_reached_or_approached_safely():
    problem = double_integrator("consistent").but(cost=tz.Cost(np.eye(2), reference=[-3, 0]))
    controller, quiet = problem.tzddpc(10, terminal=True), problem.model.noise.enlarge(0)
    run = tz.simulate(
        problem.plant, controller, problem.x0, 90, noise=quiet, references={30: [-6, 0], 60: [5, 0]}
    )
    assert run.x[[30, 60]] == pytest.approx(np.array([[-3, 0], [-6, 0]]), abs=1e-4)
    F = problem.plant.A + problem.plant.B @ problem.K
    settled = sum(
        np.abs(np.linalg.matrix_power(F, j) @ problem.model.noise.generators)[0].sum()
        for j in range(200)
    )
    assert -settled - 0.01 <= run.x[90, 0] < 0
    controller.set_reference([5, 0])
    assert -settled - 0.01 <= controller.step(run.x[90]).steady_state[0] <= -settled


def test_a_learnt_offset_is_compensated():
    plant, noise = tz.Plant([[0.9]], [[0.5]], offset=[2.0]), tz.Zonotope([0], [[0.05]])
    model = tz.learn_model(
        tz.generate_data(plant, noise, 200, sampling="uniform"), noise, "consistent", offset=True
    )
    limits = tz.Zonotope([20], [[10]]), tz.Zonotope([0], [[3]])
    controller = tz.TZDDPC(
        model,
        tz.synthesize_gain(model).K,
        *limits,
        tz.Cost([[1]], reference=[25]),
        8,
        terminal=True,
    )
    assert tz.simulate(plant, controller, [15], 60).x[-20:] == pytest.approx(25, abs=0.15)


def test_after_broken_assumptions_it_still_answers_within_the_input_limits():
    problem = double_integrator("consistent")
    controller = problem.tzddpc(10, terminal=True)
    controller.step(problem.x0)
    with pytest.warns(tz.AssumptionWarning):
        step = controller.step([40, 30])
    assert (step.status, step.as_predicted) == ("infeasible", False)
    assert problem.inputs.contains(step.u, tolerance=0)


def test_ten_states_need_no_vertices():
    plant, noise = (
        random_plant(np.random.default_rng(1), 10, 3),
        tz.Zonotope(np.zeros(10), 0.01 * np.eye(10)),
    )
    model = tz.learn_model(
        tz.generate_data(plant, noise, 400, sampling="uniform"), noise, "consistent"
    )
    limits = noise.enlarge(300), tz.Zonotope(np.zeros(3), np.eye(3))
    cost = tz.Cost(np.eye(10), reference=np.full(10, 5.0))
    controller = tz.TZDDPC(model, tz.synthesize_gain(model).K, *limits, cost, 8, terminal=True)
    run = tz.simulate(
        plant, controller, np.full(10, 0.5), 100, sampling="adversarial", solver_failures=0.3
    )
    assert (len(run.u), run.violations(*limits)) == (100, 0)


@pytest.mark.parametrize("pole", [0.99, 0.9999, 1 - 1e-7, 1 - 1e-12, 1.0])
@pytest.mark.parametrize("margin", [0.9, 1.5])
def test_with_a_pole_near_one_it_starts_only_if_the_settled_tube_fits(pole, margin):
    model = tz.ModelSet.known(tz.Plant([[pole]], [[1]]), tz.Zonotope([0], [[1e-3]]))
    states = tz.Zonotope([0], [[margin * 1e-3 / max(1 - pole, 1e-12)]])
    try:
        started = bool(
            tz.TZDDPC(
                model, [[0]], states, tz.Zonotope([0], [[1]]), tz.Cost([[1]]), 5, terminal=True
            ).step([0])
        )
    except tz.TerminalSetError:
        started = False
    assert not (started and margin < 1)
    assert started or margin < 1 or pole > 0.9999


def test_a_missing_terminal_set_is_explained():
    with pytest.raises(tz.TerminalSetError, match=r"input limit u\[0\].* from model uncertainty"):
        double_integrator("box").tzddpc(10, terminal=True)
    problem = double_integrator("consistent")
    with pytest.raises(tz.InfeasibleError, match="in the terminal set") as caught:
        problem.tzddpc(1, terminal=True).step(problem.x0)
    assert caught.value.diagnosis.longest_horizon == 0


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("x", [[0, 1], [50, 1], [1.7e308, 1.7e308]])
def test_a_fallback_after_a_breach_stays_in_a_flat_input_set(x):
    model = tz.ModelSet.known(
        tz.Plant(0.5 * np.eye(2), np.eye(2)), tz.Zonotope([0, 0], [[0.01], [0]])
    )
    states, inputs = tz.Zonotope([0, 0], 2 * np.eye(2)), tz.Zonotope([0, 0], [[1], [0]])
    controller = tz.TZDDPC(
        model, [[-0.3, 0], [0, -1.4]], states, inputs, tz.Cost(np.eye(2)), 3, terminal=True
    )
    controller.step([1, 0])
    with faulty_solvers(controller) as faults:
        faults.kind = "crash"
        u = controller.step(x).u
    assert abs(u[0]) <= 1
    assert u[1] == pytest.approx(0, abs=1e-12)
