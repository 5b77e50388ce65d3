"""Every way of posing and solving one problem gives one answer."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from problems import double_integrator, methods, outcome, random_problem, seeds

import tzddpc as tz

k0s = st.sampled_from([None, 1, 2])
indexings = st.sampled_from(["standard", "paper"])


def assert_same_costs(problem, first, second, steps=3, seed=0):
    """Follow the first controller's loop, and put the same x̄ and x to the second."""
    x = problem.x0
    for w in problem.model.noise.sample_vertices(steps, seed):
        second.reset()
        second.resume(second.running._replace(nominal=first.running.nominal))
        ours, theirs = outcome(first, x), outcome(second, x)
        assert (ours is None) == (theirs is None)
        if ours is None:
            return
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-6, abs=1e-6)
        x = problem.plant.advance(x, ours.u) + w


@given(seeds, methods, k0s, indexings, st.booleans())
def test_explicit_and_compact_have_the_same_optimum(seed, method, k0, indexing, off_center):
    problem = random_problem(seed, method, n=2, samples=10, noise_size=0.005)
    nominal = problem.model.sample(1, seed)[0] if off_center else None
    options = {"k0": k0, "indexing": indexing, "nominal": nominal}
    N = 2 if method == "unreduced" else 3
    assert_same_costs(
        problem, problem.tzddpc(N, **options), problem.tzddpc(N, formulation="explicit", **options)
    )


@given(seeds, st.sampled_from(["box", "consistent"]))
def test_explicit_and_compact_zpc_have_the_same_optimum(seed, method):
    problem = random_problem(seed, method, n=2)
    assert_same_costs(problem, problem.zpc(3), problem.zpc(3, formulation="explicit"))


@given(
    seeds,
    methods,
    k0s,
    indexings,
    st.sampled_from([None, "daqp", "daqp-cuts", "piqp", "clarabel-direct"]),
    st.sampled_from([0.01, 0.1]),
)
def test_the_direct_solvers_agree_with_cvxpy(seed, method, k0, indexing, solver, noise_size):
    """The larger noise makes many of these infeasible."""
    problem = random_problem(seed, method, noise_size=noise_size)
    options = {"k0": k0, "indexing": indexing}
    assert_same_costs(
        problem,
        problem.tzddpc(6, solver=solver, **options),
        problem.tzddpc(6, solver="clarabel", **options),
        5,
    )


@given(seeds)
def test_with_a_known_model_and_no_noise_it_is_nominal_mpc(seed):
    problem, N = random_problem(seed), 4
    plant, cost, (n, m) = problem.plant, problem.cost, problem.plant.B.shape
    model = tz.ModelSet.known(plant, tz.Zonotope(np.zeros(n), np.zeros((n, 0))))
    x, total, constraints = problem.x0, 0, []
    for _ in range(N):
        u = cp.Variable(m)
        x = plant.A @ x + plant.B @ u + plant.offset
        for value, limits in ((x, problem.states), (u, problem.inputs)):
            factors = cp.Variable(limits.generators.shape[1])
            constraints += [
                value == limits.center + limits.generators @ factors,
                cp.abs(factors) <= 1,
            ]
        total += cp.quad_form(x - cost.reference, cost.Q) + cost.input_l1 * cp.norm1(u)
        total += 0 if cost.R is None else cp.quad_form(u, cost.R)
    best = cp.Problem(cp.Minimize(total), constraints).solve(solver="CLARABEL")
    step = outcome(problem.but(model=model).tzddpc(N), problem.x0)
    assert (np.inf if step is None else step.cost) == pytest.approx(best, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"indexing": "paper"}, {"terminal": True}, {"terminal": True, "formulation": "explicit"}],
)
def test_a_function_as_cost_matches_the_same_cost_object(options):
    problem = double_integrator("consistent", noise_scale=0.5, sampling="uniform")
    whole = lambda x, u: cp.sum_squares(x) + 0.01 * cp.sum(cp.abs(u))  # noqa: E731
    staged = tz.stage_loss(lambda x, u: cp.quad_form(x, np.eye(2)) + 0.01 * cp.norm1(u))
    problem = problem.but(x0=np.array([-3.0, 0.5]))
    for loss in (whole, staged):
        assert_same_costs(
            problem, problem.tzddpc(3, **options), problem.tzddpc(3, cost=loss, **options)
        )


def test_a_loss_that_is_not_quadratic_is_minimised():
    problem = double_integrator("consistent")
    step = problem.tzddpc(3, cost=lambda x, u: cp.sum(cp.norm(x, 2, axis=1))).step([-3, 0])
    quadratic = problem.tzddpc(3).step([-3, 0])
    assert step.cost == pytest.approx(
        np.linalg.norm(step.nominal_states[1:], axis=1).sum(), rel=1e-6
    )
    assert step.cost <= np.linalg.norm(quadratic.nominal_states[1:], axis=1).sum() + 1e-6


@pytest.mark.parametrize("solver", [None, "piqp", "clarabel"])
@pytest.mark.parametrize("options", [{}, {"terminal": True}, {"k0": 2}])
def test_states_in_thousands_and_inputs_in_thousandths_give_the_same_control(solver, options):
    problem, sx, su = (
        double_integrator("consistent", sampling="uniform", noise_scale=0.5),
        np.array([1e3, 5e4]),
        1e-3,
    )
    D = np.diag(sx)
    model = tz.learn_model(
        tz.Trajectory(problem.data.x * sx, problem.data.u * su),
        D @ problem.model.noise,
        "consistent",
    )
    cost = tz.Cost(np.diag(sx**-2.0), input_l1=0.01 / su)
    scaled = tz.TZDDPC(
        model,
        su * problem.K / sx,
        D @ problem.states,
        su * problem.inputs,
        cost,
        8,
        solver=solver,
        **options,
    )
    plain, x = problem.tzddpc(8, **options), problem.x0
    for w in problem.model.noise.sample_vertices(15):
        u = plain.step(x).u
        assert scaled.step(x * sx).u / su == pytest.approx(u, abs=1e-5)
        x = problem.plant.advance(x, u) + w


@pytest.mark.parametrize(
    ("solver", "far"),
    [*product([None, "piqp", "clarabel"], [(1e6, 1), (1, 1e6), (1e3, 1e3)]), (None, (1e6, 1e6))],
)
def test_limits_far_beyond_the_range_in_use_change_nothing(solver, far):
    problem, states = double_integrator("consistent"), tz.Zonotope([0, 0], 20 * np.eye(2))
    inputs = problem.inputs.enlarge(5)
    near = problem.tzddpc(8, states=states, inputs=inputs)
    wide = problem.tzddpc(
        8, states=states.enlarge(far[0]), inputs=inputs.enlarge(far[1]), solver=solver
    )
    assert wide.step([-1, 0.3]).u == pytest.approx(near.step([-1, 0.3]).u, abs=1e-5)


def test_daqp_and_piqp_agree_over_a_hundred_steps_ahead():
    problem = double_integrator(noise_scale=0.01)
    active, interior, x = (
        problem.tzddpc(100, solver="daqp"),
        problem.tzddpc(100, solver="piqp"),
        problem.x0,
    )
    for w in problem.model.noise.sample_vertices(8):
        u = active.step(x).u
        assert interior.step(x).u == pytest.approx(u, abs=1e-5)
        x = problem.plant.advance(x, u) + w
    assert active.planner.failure == ""


def test_with_k0_the_sparse_problem_grows_linearly():
    problem = double_integrator(noise_scale=0.01)
    sizes = [
        problem.tzddpc(N, k0=2, solver="piqp").planner.backend.size().nonzeros for N in (20, 40, 60)
    ]
    assert sizes[2] - sizes[1] == sizes[1] - sizes[0]
