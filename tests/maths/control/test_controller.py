import copy
import importlib.util
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from problems import double_integrator, outcome

import tzddpc as tz


def test_the_papers_indexing_looks_one_step_less_ahead():
    problem = double_integrator("consistent").but(cost=tz.Cost(np.eye(2)))
    x = np.array([-3.0, 0.5])
    paper, standard = problem.tzddpc(3, indexing="paper").step(x), problem.tzddpc(2).step(x)
    assert paper.cost == pytest.approx(standard.cost + x @ x)
    assert len(paper.tube) == 4
    assert outcome(problem.tzddpc(2, indexing="paper"), [0.01, -1]) is None
    assert outcome(problem.tzddpc(2), [0.01, -1]) is not None


def test_skewed_limits_are_kept_by_their_facets_not_their_hull():
    noise, diamond = tz.Zonotope([0, 0], 0.01 * np.eye(2)), tz.Zonotope([0, 0], [[1, 1], [1, -1]])
    model = tz.ModelSet.known(tz.Plant(np.zeros((2, 2)), np.eye(2)), noise)
    cost = tz.Cost(np.eye(2), reference=[2, 2])
    step = tz.TZDDPC(model, np.zeros((2, 2)), diamond, diamond.enlarge(9), cost, 1).step([0, 0])
    assert step.u == pytest.approx([0.99, 0.99], abs=1e-6)


def test_a_flat_input_set_ties_the_inputs_together():
    noise = tz.Zonotope([0, 0], 0.01 * np.eye(2))
    model = tz.ModelSet.known(tz.Plant(0.5 * np.eye(2), np.eye(2)), noise)
    tied, cost = tz.Zonotope([0, 0], [[1], [2]]), tz.Cost(np.eye(2), reference=[1, 0])
    u = tz.ZPC(model, noise.enlarge(500), tied, cost, 1).step([0, 0]).u
    assert u == pytest.approx([0.2, 0.4], abs=1e-6)


@pytest.mark.parametrize(
    "bad",
    [
        [np.nan, 0],
        [0, np.inf],
        [1, 2, 3],
        [[1], [2]],
        "text",
        None,
        np.array([1j, 0]),
        np.array([np.nan, 0.0]),
    ],
)
def test_a_bad_measurement_leaves_the_controller_as_it_was(bad):
    problem = double_integrator("consistent")
    troubled, calm = problem.tzddpc(5, terminal=False), problem.tzddpc(5)
    x = problem.plant.advance(problem.x0, troubled.step(problem.x0).u) + 0.04
    calm.step(problem.x0)
    with pytest.raises(tz.InputError, match="measured state"):
        troubled.step(bad)
    assert np.array_equal(troubled.step(x).u, calm.step(x).u)


def test_changing_arrays_after_a_step_changes_nothing():
    problem = double_integrator("consistent")
    controller, x = problem.tzddpc(5), problem.x0.copy()
    step = controller.step(x)
    x[:] = problem.plant.advance(x, step.u)
    step.u[:] = 99
    assert controller.step(x).as_predicted
    assert np.array_equal(step.tube[0].center, problem.x0)


def test_reset_starts_afresh():
    problem = double_integrator("consistent")
    controller = problem.tzddpc(5)
    first, second = (tz.simulate(problem.plant, controller, problem.x0, 10).u for _ in range(2))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_the_monitor_reports_exactly_the_states_outside_the_prediction(factor, recwarn):
    problem = double_integrator()
    for corner in range(8):
        controller = problem.tzddpc(1)
        first = controller.step([-4, 0])
        predicted = controller.step(first.tube[1].vertices()[0]).tube[1]
        step = controller.step(predicted.enlarge(factor).polygon()[corner])
        assert step.as_predicted == (factor < 1)
    assert any(each.category is tz.AssumptionWarning for each in recwarn) == (factor > 1)


@pytest.mark.parametrize("wrong", [np.nan, 50.0])
def test_a_wrong_answer_is_caught_and_solved_again(wrong, monkeypatch):
    problem = double_integrator("consistent")
    controller = problem.tzddpc(5)
    monkeypatch.setattr(controller.planner.backend, "solve", lambda *_: np.full(5, wrong))
    assert controller.step(problem.x0).u == pytest.approx(
        problem.tzddpc(5).step(problem.x0).u, abs=1e-6
    )
    controller.reset()
    monkeypatch.setattr(controller.planner.second_opinion, "solve", lambda *_: np.full(5, wrong))
    with pytest.raises(tz.SolverError, match="breaks the constraints"):
        controller.step(problem.x0)


def test_infeasibility_is_explained_in_closed_form():
    """x⁺ = x + u + w with |w| ≤ 0.3 and no feedback: the tube outgrows |x| ≤ 1 at step 4."""
    model = tz.ModelSet.known(tz.Plant([[1]], [[1]]), tz.Zonotope([0], [[0.3]]))
    unit = tz.Zonotope([0], [[1]])
    with pytest.raises(
        tz.InfeasibleError, match=r"state limit x\[0\] . -?1 .* step 4 ahead"
    ) as caught:
        tz.ZPC(model, unit, unit, tz.Cost([[1]]), 7).step([0])
    why = pickle.loads(pickle.dumps(caught.value)).diagnosis
    assert (why.step, why.longest_horizon, why.terminal) == (4, 3, False)
    assert [why.shortfall, why.noise, why.model] == pytest.approx([0.2, 1.2, 0], abs=1e-6)


@pytest.mark.parametrize("indexing", ["standard", "paper"])
@pytest.mark.parametrize("method", ["box", "unreduced"])
def test_the_longest_horizon_works_and_the_next_does_not(method, indexing):
    problem = double_integrator(method)
    with pytest.raises(tz.InfeasibleError) as caught:
        problem.tzddpc(10, indexing=indexing).step(problem.x0)
    why = caught.value.diagnosis
    assert why.model > 0
    assert outcome(problem.tzddpc(why.longest_horizon, indexing=indexing), problem.x0)
    assert not outcome(problem.tzddpc(why.longest_horizon + 1, indexing=indexing), problem.x0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 2.5}, "horizon must be"),
        ({"horizon": 10**6}, "past the limit"),
        ({"k0": 0}, "k0 must be"),
        ({"indexing": "other"}, "indexing must be one of"),
        ({"formulation": "other"}, "formulation must be one of"),
        ({"solver": "nonesuch"}, "not installed"),
        ({"states": tz.Zonotope([0], [[1]])}, "states must have 2 dimensions"),
        ({"inputs": [-1, 1]}, "inputs must be a Zonotope"),
        ({"cost": tz.Cost(np.eye(3))}, "Q must have shape"),
        ({"cost": lambda x, u: -cp.sum_squares(x)}, "convex"),
        ({"cost": lambda x, u: cp.abs(u)}, "one CVXPY scalar"),
        ({"nominal": (np.zeros((2, 2)), np.ones((2, 1)))}, "outside the model set"),
        ({"deadline": 0.1}, "needs terminal=True"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(tz.InputError, match=message):
        double_integrator().tzddpc(**({"horizon": 2} | options))


def test_a_gain_of_the_wrong_sign_draws_a_warning():
    problem = double_integrator()
    with pytest.warns(UserWarning, match="minus sign"):
        problem.but(K=-problem.K).tzddpc(2)


def test_mosek_without_a_licence_is_a_clear_error(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    problem = double_integrator()
    message = "no usable licence" if importlib.util.find_spec("mosek") else "not installed"
    with pytest.raises(tz.SolverError, match=message):
        problem.tzddpc(2, solver="mosek")
    with pytest.raises(tz.SolverError, match=message):
        tz.synthesize_gain(problem.model, "vertex_lmi", solver="mosek")


def test_a_control_loop_loads_no_heavy_library():
    code = "import sys, tzddpc; tzddpc.TZDDPC, tzddpc.learn_model; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"snakemake", "matplotlib", "cvxpy", "xarray"} & set(loaded.stdout.split())


def test_every_public_name_exists():
    assert all(getattr(tz, name).__doc__ for name in tz.__all__)


@pytest.mark.parametrize(
    "generators", [[[0.1, 0.03], [0.3, 0.09]], [[1, 1], [1, 1 + 1e-12]], [[1, 1], [1, 1 + 1e-10]]]
)
def test_an_input_set_that_is_a_segment_keeps_its_ends(generators):
    model = tz.ModelSet.known(tz.Plant([[0.5]], [[1, 1]]), tz.Zonotope([0], [[0.01]]))
    inputs, cost = tz.Zonotope([0, 0], generators), tz.Cost([[1]], reference=[50])
    u = tz.ZPC(model, tz.Zonotope([0], [[100]]), inputs, cost, 3).step([0]).u
    assert u == pytest.approx(inputs.radius, abs=1e-6)


@pytest.mark.parametrize("solver", [None, "piqp", "clarabel"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_carries_on_like_the_original(solver, clone):
    problem = double_integrator("consistent")
    controller, x = problem.tzddpc(5, solver=solver), np.array([-2.0, 0.0])
    for w in problem.model.noise.sample_vertices(3):
        copied, u = clone(controller).step(x).u, controller.step(x).u
        assert copied == pytest.approx(u, abs=1e-6)
        x = problem.plant.advance(x, u) + w


@pytest.mark.parametrize("method", ["box", "consistent"])
@pytest.mark.parametrize("generators", [np.zeros((2, 0)), [[0], [0.05]]])
def test_the_monitor_takes_rounding_for_no_alarm(method, generators):
    problem, noise = double_integrator(), tz.Zonotope([0, 0], generators)
    model = tz.learn_model(tz.generate_data(problem.plant, noise, 30), noise, method)
    controller = problem.but(model=model).tzddpc(3, states=problem.states.enlarge(1.5))
    run = tz.simulate(problem.plant, controller, [-5, 0], 50)
    assert run.as_predicted.sum() == 50
