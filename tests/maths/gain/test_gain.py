import control
import numpy as np
import pytest
from hypothesis import given
from problems import double_integrator, methods, random_plant, random_problem, seeds

import tzddpc as tz
from tzddpc.maths.gain.lmi import worst_norm_models


def loops_at_vertices(model, K):
    return model.as_matrix_zonotope().vertices() @ np.vstack([np.eye(model.n), K])


@pytest.mark.parametrize("method", ["auto", "lqr", "vertex_lmi", "sampled_lmi", "convex_concave"])
def test_every_method_stabilises_the_papers_example(method):
    model = double_integrator().model
    gain = tz.synthesize_gain(model, method)
    assert gain.verification.stable
    assert gain.verification.samples == 1146
    assert np.abs(np.linalg.eigvals(loops_at_vertices(model, gain.K))).max() < 1


def test_the_lmi_takes_in_the_vertices_that_a_first_guess_fails_on():
    model = double_integrator(noise_scale=3.0).model
    loops = loops_at_vertices(model, tz.synthesize_gain(model, "vertex_lmi").K)
    product = np.eye(2)
    for i in np.random.default_rng(0).integers(len(loops), size=500):
        product = loops[i] @ product
    assert np.abs(np.linalg.eigvals(loops)).max() < 1
    assert np.abs(product).max() < 1e-6


def test_lqr_is_python_controls_with_the_other_sign():
    model = double_integrator().model
    K, _, _ = control.dlqr(model.center[:, :2], model.center[:, 2:], np.diag([2, 1]), [[3]])
    assert np.allclose(tz.synthesize_gain(model, "lqr", Q=np.diag([2, 1]), R=[[3]]).K, -K)


def test_the_search_finds_the_worst_norm_over_all_vertices():
    problem = double_integrator()
    found = worst_norm_models(problem.model, problem.K, np.random.default_rng(0))
    norms = np.linalg.norm(found @ np.vstack([np.eye(2), problem.K]), 2, axis=(1, 2))
    assert np.isclose(
        norms.max(),
        np.linalg.norm(loops_at_vertices(problem.model, problem.K), 2, axis=(1, 2)).max(),
    )


def test_the_default_works_with_ten_states_and_the_vertex_lmi_refuses():
    plant, noise = (
        random_plant(np.random.default_rng(0), 10, 2, 1.02),
        tz.Zonotope(np.zeros(10), 1e-3 * np.eye(10)),
    )
    model = tz.learn_model(tz.generate_data(plant, noise, 200), noise)
    K = tz.synthesize_gain(model).K
    assert np.abs(np.linalg.eigvals(plant.A + plant.B @ K)).max() < 1
    with pytest.raises(tz.TooLargeError, match=r"2\^120 vertices"):
        tz.synthesize_gain(model, "vertex_lmi")


@pytest.mark.parametrize("method", ["auto", "lqr", "vertex_lmi", "sampled_lmi", "convex_concave"])
def test_no_gain_is_returned_for_a_set_that_none_stabilises(method):
    plant, noise = tz.Plant([[1.2]], [[0.01]]), tz.Zonotope([0], [[1.0]])
    model = tz.learn_model(tz.generate_data(plant, noise, 15, sampling="uniform"), noise)
    with pytest.raises(tz.GainError):
        tz.synthesize_gain(model, method, epsilon=0.05)


def test_a_gain_with_the_wrong_sign_fails_verification():
    problem = double_integrator()
    result = tz.verify_gain(problem.model, -problem.K)
    assert (result.stable, result.certified, result.unstable) == (False, False, 1146)
    with pytest.raises(tz.GainError, match=r"u = \+K e"):
        tz.synthesize_gain(problem.model, "given", K=-problem.K)


@pytest.mark.parametrize("pole", [0.0, -0.7, 0.99, 0.99999])
def test_the_scalar_certificate_is_the_closed_form_rounded_up(pole):
    noise = tz.Zonotope([0], [[0.1]])
    model = tz.ModelSet([[pole, 1]], [0], [[1]], [[0.2, 0]], np.eye(2), [0, 0], noise, "given")
    exact = 0.2 / (1 - abs(pole))
    assert exact <= tz.verify_gain(model, [[0]]).certificate <= exact * (1 + 1e-6)


@given(seeds, methods)
def test_a_certificate_means_that_every_model_is_stable(seed, method):
    problem = random_problem(seed, method, noise_size=0.08)
    vertices = (
        (problem.model.source or problem.model).as_matrix_zonotope().sample_vertices(200, seed)
    )
    worst = np.abs(
        np.linalg.eigvals(vertices @ np.vstack([np.eye(problem.model.n), problem.K]))
    ).max()
    assert worst < 1 or not tz.verify_gain(problem.model, problem.K).certified


def test_the_default_gain_does_not_depend_on_units():
    problem, sx, su = double_integrator(), np.array([1e3, 1e-2]), 1e-3
    data = tz.Trajectory(problem.data.x * sx, problem.data.u * su)
    scaled = tz.synthesize_gain(tz.learn_model(data, np.diag(sx) @ problem.model.noise)).K
    assert np.allclose(scaled * sx / su, tz.synthesize_gain(problem.model).K, rtol=1e-5)
