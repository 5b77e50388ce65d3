import json

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import ROOT, methods, outcome, random_problem, seeds

import tzddpc as tz
from tzddpc.maths.model.closed_loop import ClosedLoop
from tzddpc.maths.tube.terminal import bound_future
from tzddpc.maths.tube.tube import Tube, evaluate

WIDE = 100.0


def tube_of(model, K, k0=None):
    x, u = (tz.Zonotope(np.zeros(size), np.eye(size)) for size in (model.n, model.m))
    return Tube(model, ClosedLoop.of(model, K), x, u, k0)


def by_the_paper(model, K, nominal, error, states, inputs):
    """Lemma 4 with the set classes alone, generator by generator."""
    loop = (model.source or model).as_matrix_zonotope() @ np.vstack([np.eye(model.n), K])
    loop = loop.box() if model.source else loop
    delta = model.as_matrix_zonotope(offset=True) - np.column_stack(
        [nominal.A, nominal.B, nominal.offset]
    )
    sets = [tz.Zonotope(error, np.zeros((model.n, 0)))]
    for x, u in zip(states, inputs, strict=False):
        point = tz.Zonotope([*x, *u, 1], np.zeros((len(x) + len(u) + 1, 0)))
        sets.append(loop @ sets[-1] + delta @ point + model.noise)
    return [each + x for each, x in zip(sets, states, strict=True)]


def test_the_tube_matches_the_authors_set_library():
    path = ROOT.parent / "shared" / "cases" / "tube.json"
    if not path.exists():
        pytest.skip("the reference values of the authors' set library are not beside the checkout")
    case = json.loads(path.read_text())
    model = tz.learn_model(
        tz.Trajectory(case["x"], case["u"]), tz.Zonotope([0, 0], case["noise_generators"])
    )
    assert np.abs(model.center - case["model_center"]).max() < 1e-9
    assert np.abs(model.radius - case["model_radius"]).max() < 1e-9
    tube, K = tube_of(model, case["K"]), np.array(case["K"])
    powers = tube.loop.powers(7) @ case["e0"]
    b = evaluate(
        tube.injection(np.array(case["nominal"])[:, :, None], powers[:6, :, None], np.ones(1))
    )
    noise, recent, _ = tube.radii(np.vstack([np.eye(2), K]), 6)
    for row in case["tube"]:
        radii = noise[row["k"]] + recent[row["k"]] @ b.ravel()
        assert np.abs(radii - [*row["state_radius"], *row["input_radius"]]).max() < 1e-9
        assert np.abs(powers[row["k"]] - row["center"]).max() < 1e-9


@given(seeds, methods, st.booleans())
def test_the_compact_tube_is_the_papers_set(seed, method, off_center):
    problem = random_problem(seed, method, n=2, samples=10)
    model = problem.model
    nominal = (
        model.sample(1, seed)[0]
        if off_center
        else tz.Plant(*np.hsplit(model.center, [2]), model.offset)
    )
    controller = problem.tzddpc(
        3, nominal=nominal, states=problem.states.enlarge(WIDE), inputs=problem.inputs.enlarge(WIDE)
    )
    x = (
        problem.plant.advance(problem.x0, controller.step(problem.x0).u)
        + model.noise.sample(1, seed)[0]
    )
    step = controller.step(x)
    expected = by_the_paper(
        model,
        problem.K,
        nominal,
        x - step.nominal_states[0],
        step.nominal_states,
        step.nominal_inputs,
    )
    directions = np.random.default_rng(seed).standard_normal((6, 2))
    for ours, theirs in zip(step.tube, expected, strict=True):
        assert np.allclose(
            ours.support(directions), theirs.support(directions), rtol=1e-9, atol=1e-9
        )


@given(seeds, methods)
def test_zpcs_tube_is_the_reachable_set(seed, method):
    problem = random_problem(seed, method, n=2, samples=10)
    step = problem.but(states=problem.states.enlarge(WIDE)).zpc(3).step(problem.x0)
    reach, M = (
        tz.Zonotope(problem.x0, np.zeros((2, 0))),
        problem.model.as_matrix_zonotope(offset=True),
    )
    directions = np.random.default_rng(seed).standard_normal((6, 2))
    for u, ours in zip(step.nominal_inputs, step.tube[1:], strict=True):
        reach = (
            M @ reach.product(tz.Zonotope([*u, 1], np.zeros((len(u) + 1, 0)))) + problem.model.noise
        )
        assert np.allclose(
            ours.support(directions), reach.support(directions), rtol=1e-9, atol=1e-9
        )


@given(seeds, methods, st.sampled_from([None, 1, 2]), st.booleans())
def test_true_trajectories_stay_in_the_tube_and_the_tube_in_the_limits(
    seed, method, k0, off_center
):
    problem = random_problem(seed, method)
    model, rng = problem.model, np.random.default_rng(seed)
    controller = problem.tzddpc(4, k0=k0, nominal=model.sample(1, rng)[0] if off_center else None)
    assume(first := outcome(controller, problem.x0))
    start = problem.plant.advance(problem.x0, first.u) + model.noise.sample_vertices(1, rng)[0]
    assume(step := outcome(controller, start))
    extremes = (model.source or model).as_matrix_zonotope(offset=True).sample_vertices(3, rng)
    for M in [*extremes, np.column_stack([problem.plant.A, problem.plant.B, problem.plant.offset])]:
        x = start
        for k, w in enumerate(model.noise.sample_vertices(4, rng)):
            u = step.nominal_inputs[k] + problem.K @ (x - step.nominal_states[k])
            x = M @ [*x, *u, 1] + w
            assert problem.inputs.contains(u, tolerance=0)
            assert step.tube[k + 1].contains(x)
    assert all(problem.states.contains(each, tolerance=0) for each in step.tube[1:])


@given(seeds, methods, st.integers(1, 3))
def test_the_truncated_tube_holds_the_full_one(seed, method, k0):
    """Also from a large error, when the nominal state lies outside Z_x."""
    problem = random_problem(seed, method, n=2)
    controller, rng = problem.tzddpc(5, k0=k0), np.random.default_rng(seed)
    outside = problem.states.enlarge(1.3).sample_vertices(1, rng)[0]
    controller.resume(controller.running._replace(nominal=outside))
    assume(step := outcome(controller, problem.x0))
    design, states, inputs = controller._design, step.nominal_states, step.nominal_inputs
    errors = design.tube.centers(problem.x0, states, inputs) - states
    b = evaluate(
        design.tube.injection(
            np.hstack([states[:5], inputs])[:, :, None], errors[:5, :, None], np.ones(1)
        )
    )
    assert (b <= design.tube.old_injections(states[0], errors[0], 5) + 1e-12).all()
    for truncated, full in zip(
        step.tube, design.tube.sets(problem.x0, states, inputs, None), strict=True
    ):
        assert truncated.contains(full)


@given(seeds, methods)
def test_the_terminal_bound_covers_the_recursion_carried_on(seed, method):
    problem, rng, N, M = (
        random_problem(seed, method, noise_size=0.03),
        np.random.default_rng(seed),
        3,
        150,
    )
    model, tube = problem.model, tube_of(problem.model, problem.K)
    assume(tube.loop.certificate < 1)
    H = rng.standard_normal((3, model.n))
    future = bound_future(tube, H, N)
    A, B = np.hsplit(model.center, [model.n])
    u_s = rng.standard_normal(model.m)
    x_s = np.linalg.solve(np.eye(model.n) - A, B @ u_s + model.offset + model.noise.center)
    states = np.vstack([rng.standard_normal((N, model.n)), np.tile(x_s, (M + 1, 1))])
    inputs = np.vstack([rng.standard_normal((N, model.m)), np.tile(u_s, (M, 1))])
    sets = tube.sets(states[0], states, inputs, None)
    errors = np.array([each.center for each in sets]) - states
    b = evaluate(
        tube.injection(
            np.hstack([states[:N], inputs[:N]])[:, :, None], errors[:N, :, None], np.ones(1)
        )
    )
    s = model.R @ np.abs(model.Q @ np.append(x_s, u_s) + model.q0)
    bound = (
        future.noise + future.plan @ b.ravel() + future.steady @ s + future.gap @ np.abs(errors[N])
    )
    for j, each in enumerate(sets[N:]):
        reach = np.maximum((each - x_s).support(H), (each - x_s).support(-H))
        assert (
            reach <= bound[np.searchsorted(future.starts, j, "right") - 1] * (1 + 1e-9) + 1e-9
        ).all()
