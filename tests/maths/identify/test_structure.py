"""The filters and the set of models, against direct computation."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog
from scipy.signal import lfilter

import tzddpc as tz
from tzddpc.maths.identify.basis import Basis, transition
from tzddpc.maths.identify.bound import Fit
from tzddpc.maths.identify.coefficients import Coefficients
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regression import Regression
from tzddpc.maths.identify.structure import Memory, Structure

MODES = [(), (0.9,), (0.7 + 0.5j,), (0.85, 0.2 + 0.9j), (-0.5, 0.99 + 0.001j, 0.6j)]
structures = st.builds(
    Structure,
    every=st.integers(1, 4),
    pole=st.sampled_from([0.0, 0.4, 0.8]),
    input_terms=st.integers(1, 3),
    output_terms=st.integers(0, 2),
    delay=st.tuples(*[st.integers(0, 7)] * 3),
    modes=st.sampled_from(MODES),
)


def records_of(y, u, d=None):
    return Records.of([tz.Log.of(tz.Trajectory(y, u, d), "test")])


def random_log(rng, every):
    u = np.repeat(rng.normal(50, 9, (60, 2)), every, axis=0)
    return rng.normal(-3, 0.1, (len(u) + 1, 2)), u, rng.normal(7, 2, (len(u), 1))


@given(structures, st.integers(0, 99))
def test_the_memory_follows_the_filters_that_the_model_was_fitted_on(structure, seed):
    y, u, d = random_log(np.random.default_rng(seed), structure.every)
    records = records_of(y, u, d)
    expected = next(Regression(records).series(structure.basis(2)))[1][0].T
    memory = Memory.of(structure, records.signals)
    matrix, constant = memory.at_rest(records.signals)
    state = matrix @ np.concatenate([y[0], u[0], d[0]]) + constant
    for t in range(0, len(u), structure.every):
        np.testing.assert_allclose(state[: expected.shape[1]], expected[t], atol=1e-9)
        state = memory.rows @ np.concatenate([y[t], state, u[t], d[t]]) + memory.offset


@pytest.mark.parametrize("modes", MODES)
def test_the_filters_are_orthogonal_rest_at_their_input_and_span_their_poles(modes):
    poles = [0.5, 0.5, *modes]
    A = transition(poles)
    pulses = np.array([np.linalg.matrix_power(A, t) @ (1 - A.sum(axis=1)) for t in range(4000)])
    gram = pulses.T @ pulses
    np.testing.assert_allclose(gram, np.diag(np.diag(gram)), atol=1e-10)
    np.testing.assert_allclose(pulses.sum(axis=0), 1)
    denominator = np.poly([*poles, *(z.conjugate() for z in modes if z.imag)]).real
    plant = lfilter([1, -2], denominator, np.eye(1, 4000)[0])
    fitted = pulses @ np.linalg.lstsq(pulses, plant)[0]
    np.testing.assert_allclose(fitted, plant, atol=1e-7 * np.abs(plant).max())


@given(structures, st.integers(0, 99))
def test_a_plant_of_a_set_with_drift_obeys_the_definition_of_its_band(structure, seed):
    rng = np.random.default_rng(seed)
    structure = Structure(**vars(structure) | {"output_terms": 0, "drift": True})
    y, u, d = random_log(rng, 1)
    signals, r = records_of(y, u, d).signals, structure.regressors((2, 2, 1))
    Q, R, center = rng.normal(size=(r, r)), rng.uniform(0, 0.1, (2, r)), rng.normal(size=(2, r + 1))
    models = Coefficients(center, np.pad(Q, (0, 1)), np.pad(R, ((0, 0), (0, 1))), [0.1, 0.2])
    both = models.model_set(memory := Memory.of(structure, signals), signals, structure.following)
    mean, scale, x = signals.mean[:2], signals.scale[:2], np.zeros(both.n)
    x[:2] = mean + scale * center[:, -1]
    plant, bar, b = both.sample(1, rng)[0], np.zeros(r), center[:, -1]
    for k in range(20):
        ahead = both.predict(x, u[k], d[k])
        expected = memory.rows @ np.concatenate([x[: 2 + len(memory)], u[k], d[k]]) + memory.offset
        x = plant.advance(x, u[k], d[k])
        x[:2] += scale * models.noise * rng.uniform(-1, 1, 2)
        np.testing.assert_allclose(x[2 : 2 + len(memory)], expected, atol=1e-9)
        phi = expected[:r]
        error, band = (
            (x[:2] - mean) / scale - center[:, :-1] @ phi - b,
            models.noise + R @ abs(Q @ (phi - bar)),
        )
        np.testing.assert_allclose(ahead.center[:2], x[:2] - scale * error, atol=1e-9)
        np.testing.assert_allclose(ahead.radius[:2], scale * band, rtol=1e-6)
        assert (abs(error) <= band).all()
        b, bar = b + 0.25 * error, bar + 0.25 * (phi - bar)


@given(st.integers(0, 99), st.sampled_from([0.0, 0.7, 0.96]))
def test_the_band_holds_every_model_that_fits_and_is_exact_along_an_axis(seed, pole):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, (40, 1)), 5, axis=0)
    y = np.convolve(u[:, 0], 0.7 ** np.arange(30))[:201, None] + rng.uniform(-0.1, 0.1, (201, 1))
    regression, basis = Regression(records_of(y, u)), Basis(1, pole, 2, 0, (0,))
    fit = Fit.of(regression, basis)
    noise = 1.3 * fit.smallest_bound()
    models = fit.consistent(noise)
    batch, regressors, _ = next(regression.series(basis))
    starts = lfilter([1], np.poly([pole, pole]), np.eye(2, 201))
    columns, targets = np.vstack([starts, regressors[0], np.ones(201)]).T, batch.y[0, 0]
    faces = {
        "A_ub": np.vstack([columns, -columns]),
        "b_ub": np.append(noise + targets, noise - targets),
        "bounds": (None, None),
    }
    for exact, point in ((True, fit.steady[:-1, 0]), (False, rng.normal(size=2))):
        cost = np.concatenate([np.zeros(2), point, [1]])
        low, high = linprog(cost, **faces).fun, -linprog(-cost, **faces).fun
        center, radius = (each.item() for each in models.band(point[None]))
        radius -= noise.item()
        assert center - radius <= low and high <= center + radius
        assert not exact or 2 * radius == pytest.approx(high - low, rel=1e-3)
