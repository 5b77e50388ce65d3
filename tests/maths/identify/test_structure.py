"""The filters and the set of models, against direct computation."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linprog

import tzddpc as tz
from tzddpc.maths.identify import bound
from tzddpc.maths.identify.fit import Fit
from tzddpc.maths.identify.records import Records
from tzddpc.maths.identify.regressors import FilterBank
from tzddpc.maths.identify.structure import Memory, Structure, laguerre

structures = st.builds(
    Structure,
    every=st.integers(1, 4),
    pole=st.sampled_from([0.0, 0.4, 0.8]),
    input_terms=st.integers(1, 3),
    output_terms=st.integers(0, 2),
    delay=st.tuples(*[st.integers(0, 7)] * 3),
    modes=st.sampled_from([(), (0.9,), (0.7 + 0.5j,), (0.85, 0.2 + 0.9j)]),
)


def records_of(y, u, d=None):
    return Records.of([tz.Log.of(tz.Trajectory(y, u, d), "test")])


@given(structures, st.integers(0, 99))
def test_the_memory_follows_the_filters_that_the_model_was_fitted_on(structure, seed):
    rng, every = np.random.default_rng(seed), structure.every
    u = np.repeat(rng.normal(50, 9, (60, 2)), every, axis=0)
    y, d = rng.normal(-3, 0.1, (len(u) + 1, 2)), rng.normal(7, 2, (len(u), 1))
    records, times = records_of(y, u, d), np.arange(0, len(u), every)
    expected = FilterBank(records).regressors(structure, 0, times)
    memory = Memory.of(structure, records.signals)
    matrix, constant = memory.at_rest(records.signals)
    state = matrix @ np.concatenate([y[0], u[0], d[0]]) + constant
    for t, regressors in zip(times, expected, strict=True):
        np.testing.assert_allclose(state[: len(regressors)], regressors, atol=1e-10)
        state = memory.rows @ np.concatenate([y[t], state, u[t], d[t]]) + memory.offset


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.9])
def test_laguerre_filters_are_orthogonal_and_rest_at_their_input(pole):
    A, b = laguerre(pole, 4)
    pulses = np.array([np.linalg.matrix_power(A, t) @ b for t in range(600)])
    np.testing.assert_allclose(pulses.T @ pulses, np.eye(4) * (1 - pole) / (1 + pole), atol=1e-12)
    np.testing.assert_allclose(pulses.sum(axis=0), 1)


@given(st.integers(0, 99), st.sampled_from([0.0, 0.7, 0.96]))
def test_the_band_holds_every_model_that_fits_and_is_exact_along_an_axis(seed, pole):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, (40, 1)), 5, axis=0)
    y = np.convolve(u[:, 0], 0.7 ** np.arange(30))[:201, None] + rng.uniform(-0.1, 0.1, (201, 1))
    structure = Structure(1, pole, 2, 0, (0,))
    rows = FilterBank(records_of(y, u)).rows(structure)
    fit = Fit.of(structure, rows, 1)
    noise = 1.3 * bound.smallest_bound(fit)
    models = bound.consistent(fit, noise)
    columns = np.hstack([rows.starts, rows.regressors, np.ones((len(rows.targets), 1))])
    faces = {
        "A_ub": np.vstack([columns, -columns]),
        "b_ub": np.append(noise + rows.targets, noise - rows.targets),
        "bounds": (None, None),
    }
    for exact, point in ((True, fit.steady[:-1, 0]), (False, rng.normal(size=2))):
        cost = np.concatenate([np.zeros(rows.starts.shape[1]), point, [1]])
        low, high = linprog(cost, **faces).fun, -linprog(-cost, **faces).fun
        center, radius = (each.item() for each in models.band(point[None]))
        radius -= noise.item()
        assert center - radius <= low and high <= center + radius
        assert not exact or 2 * radius == pytest.approx(high - low, rel=1e-3)
