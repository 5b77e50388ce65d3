import numpy as np
from hypothesis import given
from problems import seeds

import tzddpc as tz


def random_set(rng, n=2, p=3, g=4):
    return tz.MatrixZonotope(rng.standard_normal((n, p)), rng.standard_normal((g, n, p)))


@given(seeds)
def test_the_product_holds_every_product(seed):
    rng = np.random.default_rng(seed)
    M, Z = random_set(rng), tz.Zonotope(rng.standard_normal(3), rng.standard_normal((3, 2)))
    image = M @ Z
    assert image.generators.shape[1] == 2 + 4 * 2 + 4
    assert all(image.contains(X @ z) for X in M.sample_vertices(5, rng) for z in Z.vertices())


@given(seeds)
def test_maps_sums_and_reductions_hold_their_members(seed):
    rng = np.random.default_rng(seed)
    M, N = random_set(rng, g=15), random_set(rng)
    X, Y = M.sample_vertices(1, rng)[0], N.sample(1, rng)[0]
    left, right = rng.standard_normal((2, 2)), rng.standard_normal((3, 1))
    assert (left @ M @ right).contains(left @ X @ right)
    assert (M + N).contains(X + Y)
    assert (Y - M).contains(Y - X)
    assert M.concatenate(N).contains(np.hstack([X, Y]))
    assert M.reduce(2).contains(X)
    assert M.box().contains(X)
    assert not M.contains(M.center + 1.001 * (X - M.center))
    assert np.isclose(M.support(np.eye(2, 3)[::-1] * [1, 0, 0]), M.interval_hull()[1][1, 0])


def test_repeated_columns_vary_independently():
    W = tz.Zonotope([1, 0], [[1, 0.5], [0, 1]])
    M = tz.MatrixZonotope.repeat(W, 4)
    columns = W.vertices().T.copy()
    assert M.contains(columns)
    columns[:, 2] = W.center + 1.01 * (columns[:, 2] - W.center)
    assert not M.contains(columns)
