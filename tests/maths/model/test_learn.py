import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, strategies as st
from problems import double_integrator, methods, random_plant, seeds
from scipy.optimize import linprog

import tzddpc as tz
from tzddpc.maths.model.noise_fit import smallest_noise

shapes = st.sampled_from(["flat", "square", "overcomplete", "quiet state", "none"])


def experiment(seed, shape="square", sampling="uniform", offset=False, samples=40, scaled=False):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 4)), int(rng.integers(1, 3))
    plant = random_plant(rng, n, m, rng.uniform(0.3, 1.05), offset)
    G = 0.05 * rng.standard_normal((n, {"flat": 1, "overcomplete": n + 2, "none": 0}.get(shape, n)))
    G[0] *= shape != "quiet state"
    sx, su = (10.0 ** rng.integers(-6, 7, size) if scaled else np.ones(size) for size in (n, m))
    plant = tz.Plant(sx[:, None] * plant.A / sx, sx[:, None] * plant.B / su, sx * plant.offset)
    noise = np.diag(sx) @ tz.Zonotope(0.02 * rng.standard_normal(n), G)
    inputs = tz.Zonotope(np.zeros(m), np.diag(su))
    data = tz.generate_data(plant, noise, samples, inputs=inputs, sampling=sampling, seed=rng)
    return plant, noise, data


@given(
    seeds, methods, shapes, st.sampled_from(["vertices", "uniform"]), st.booleans(), st.booleans()
)
@example(17806826, "box", "quiet state", "vertices", False, True)
def test_the_set_holds_the_true_plant(seed, method, shape, sampling, offset, scaled):
    plant, noise, data = experiment(seed, shape, sampling, offset, scaled=scaled)
    model = tz.learn_model(data, noise, method, offset=offset)
    assert model.contains(plant.A, plant.B, plant.offset)
    assert (np.abs(np.hstack([plant.A, plant.B]) - model.center) <= model.radius).all()
    assert not model.contains(plant.A + 1.01 * model.radius[:, : model.n] * 2 + 1e-9, plant.B)
    assert model.explains(data.x[:-1], data.u, data.x[1:]).all()


@given(seeds, shapes)
def test_m_d_is_lemma_one_written_out(seed, shape):
    _, noise, data = experiment(seed, shape, samples=12)
    Z = np.hstack([data.x[:-1], data.u]).T
    lemma = (data.x[1:].T - tz.MatrixZonotope.repeat(noise, 12)) @ np.linalg.pinv(Z)
    direction = np.random.default_rng(seed).standard_normal(lemma.center.shape)
    unreduced = tz.learn_model(data, noise, "unreduced").as_matrix_zonotope()
    assert np.isclose(unreduced.support(direction), lemma.support(direction), rtol=1e-8, atol=1e-8)
    assert np.allclose(tz.learn_model(data, noise, "box").radius, lemma.radius, atol=1e-8)


@given(seeds, st.sampled_from(["square", "overcomplete"]))
def test_the_consistent_set_touches_the_exact_polytope(seed, shape):
    """The oracle has a variable for each noise factor, and neither facets nor cuts."""
    _, noise, data = experiment(seed, shape, samples=300)
    model = tz.learn_model(data, noise, "consistent")
    Z, n, g = np.hstack([data.x[:-1], data.u]), *noise.generators.shape
    A = np.hstack([np.kron(Z @ model.Q.T, model.L), np.kron(np.eye(len(Z)), noise.generators)])
    b = (data.x[1:] - noise.center - Z @ model.center.T).ravel()
    bounds = [(None, None)] * model.R.size + [(-1, 1)] * (len(Z) * g)
    entry = seed % model.R.size
    for sign in (1, -1):
        extreme = -linprog(sign * np.eye(len(bounds))[entry], A_eq=A, b_eq=b, bounds=bounds).fun
        radius = model.R[entry % n, entry // n]
        assert extreme <= radius <= extreme + 1e-4


def test_the_consistent_set_shrinks_with_data_and_m_d_does_not():
    problem = double_integrator()
    plant, noise = tz.Plant(0.8 * problem.plant.A, problem.plant.B), problem.model.noise
    data = tz.generate_data(plant, noise, 100_000, sampling="uniform")
    short = tz.Trajectory(data.x[:101], data.u[:100])
    shrink = {
        method: tz.learn_model(data, noise, method).radius.sum()
        / tz.learn_model(short, noise, method).radius.sum()
        for method in ("box", "consistent")
    }
    assert shrink["box"] > 0.5
    assert shrink["consistent"] < 0.01
    assert tz.learn_model(data, noise, "consistent").contains(plant.A, plant.B)


@pytest.mark.parametrize("method", ["box", "unreduced", "consistent"])
def test_memory_is_linear_in_the_samples(method):
    peaks = []
    for samples in (5_000, 20_000):
        _, noise, data = experiment(2, samples=samples)
        tracemalloc.start()
        tz.learn_model(data, noise, method)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]


@given(seeds, shapes, st.booleans(), st.sampled_from(["vertices", "uniform"]))
def test_refining_never_grows_and_keeps_the_truth(seed, shape, offset, sampling):
    plant, noise, data = experiment(seed, shape, sampling, offset)
    model = tz.learn_model(data, noise, "consistent", offset=offset)
    for samples in (1, 60):
        more = tz.generate_data(
            plant, noise, samples, x0=data.x[-1], sampling=sampling, seed=samples
        )
        refined = tz.refine_model(model, more)
        assert refined.contains(plant.A, plant.B, plant.offset)
        assert (refined.R <= model.R).all()
        assert (
            np.abs(refined.center - model.center) + refined.radius <= model.radius + 1e-13
        ).all()
        model = refined


def test_trajectories_combine_without_a_transition_between_them():
    plant, noise, _ = experiment(4)
    x0 = np.ones(noise.dim)
    runs = [
        tz.generate_data(plant, noise, 3, x0=k * x0, sampling="uniform", seed=k) for k in range(12)
    ]
    assert tz.learn_model(runs, noise, "consistent").contains(plant.A, plant.B)


@pytest.mark.parametrize("method", ["box", "unreduced", "consistent"])
def test_a_contradicted_noise_bound_is_an_error_that_states_what_fits(method):
    problem = double_integrator()
    with pytest.raises(tz.NoiseBoundError, match=r"fits is 2\.0000\d* times") as caught:
        tz.learn_model(problem.data, 0.5 * problem.model.noise, method)
    assert "transitions [" in str(caught.value)
    with pytest.raises(tz.NoiseBoundError, match="no width along"):
        tz.learn_model(problem.data, tz.Zonotope([0, 0], [[1], [1]]), method)


def test_data_from_another_plant_cannot_refine_a_set():
    problem = double_integrator("consistent")
    other = tz.generate_data(
        tz.Plant(problem.plant.A, 2 * problem.plant.B), problem.model.noise, 20
    )
    with pytest.raises(tz.NoiseBoundError, match="being refined"):
        tz.refine_model(problem.model, other)


@given(seeds)
def test_the_smallest_noise_is_the_chebyshev_fit(seed):
    _, _, data = experiment(seed, offset=True, samples=200)
    Z, ones = np.column_stack([data.x[:-1], data.u, np.ones(200)]), np.ones((200, 1))
    A, target = np.block([[Z, -ones], [-Z, -ones]]), data.x[1:, 0]
    best = linprog(np.eye(A.shape[1])[-1], A, np.append(target, -target), bounds=(None, None)).fun
    assert np.isclose(smallest_noise(data).bound[0], best, rtol=1e-6)


@given(seeds, methods)
def test_predictions_hold_what_sampled_plants_do_and_no_more(seed, method):
    _, noise, data = experiment(seed, offset=True)
    model = tz.learn_model(data, noise, method, offset=True)
    x, u = data.x[5], data.u[7]
    predicted = model.predict(x, u)
    for plant, w in zip(model.sample(5, seed), noise.sample_vertices(5, seed), strict=True):
        assert predicted.contains(plant.advance(x, u) + w)
    points = np.vstack(
        [predicted.sample_vertices(1, seed), predicted.enlarge(1.01).sample_vertices(1, seed)]
    )
    assert model.explains([x, x], [u, u], points).tolist() == [True, False]
