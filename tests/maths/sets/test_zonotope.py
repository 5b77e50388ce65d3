from itertools import product

import numpy as np
import pytest
from hypothesis import given, strategies as st
from problems import seeds
from scipy.optimize import linprog

import tzddpc as tz


def random_zonotope(rng, n=None):
    """Flat, full or overcomplete, with a parallel and a zero generator now and then."""
    n = n or int(rng.integers(1, 5))
    G = rng.standard_normal((n, rng.integers(0, 6)))
    if G.size and rng.integers(2):
        G = np.column_stack([G, -0.5 * G[:, 0], np.zeros(n)])
    return tz.Zonotope(rng.standard_normal(n), G)


def corners(Z):
    return np.array(
        [Z.center + Z.generators @ s for s in product([-1, 1], repeat=Z.generators.shape[1])]
    )


def in_hull(point, points):
    A = np.vstack([points.T, np.ones(len(points))])
    return linprog(np.zeros(len(points)), A_eq=A, b_eq=np.append(point, 1)).status == 0


@given(seeds)
def test_support_and_hull_are_those_of_the_corners(seed):
    rng = np.random.default_rng(seed)
    Z = random_zonotope(rng)
    d = rng.standard_normal((5, Z.dim))
    assert np.allclose(Z.support(d), (d @ corners(Z).T).max(axis=1))
    assert np.allclose(Z.interval_hull(), [corners(Z).min(axis=0), corners(Z).max(axis=0)])


@given(seeds)
def test_supports_follow_the_operations(seed):
    rng = np.random.default_rng(seed)
    Y, Z = random_zonotope(rng, 3), random_zonotope(rng, 3)
    T, d, e = rng.standard_normal((2, 3)), rng.standard_normal(3), rng.standard_normal(3)
    assert np.isclose((T @ Z).support(d[:2]), Z.support(d[:2] @ T))
    assert np.isclose((Y + Z).support(d), Y.support(d) + Z.support(d))
    assert np.isclose((Y - Z).support(d), Y.support(d) + Z.support(-d))
    assert np.isclose((e + -2 * Z).support(d), d @ e + Z.support(-2 * d))
    assert np.isclose(Y.product(Z).support(np.append(d, e)), Y.support(d) + Z.support(e))


@given(seeds)
def test_facets_and_containment_agree_with_the_convex_hull(seed):
    rng = np.random.default_rng(seed)
    Z = random_zonotope(rng)
    facets = Z.facets()
    for x in [*Z.enlarge(1.8).sample(8, rng), Z.center + 0.1 * rng.standard_normal(Z.dim)]:
        truth = in_hull(x, corners(Z))
        assert Z.contains(x) == truth
        assert (np.abs(facets.normals @ x - facets.middle) <= facets.width + 1e-9).all() == truth


@given(seeds)
def test_a_zonotope_is_inside_when_all_its_corners_are(seed):
    rng = np.random.default_rng(seed)
    Z = random_zonotope(rng, 2)
    Y = tz.Zonotope(Z.center, Z.generators @ rng.uniform(-0.7, 0.7, (Z.generators.shape[1], 3)))
    assert Z.contains(Y) == all(in_hull(x, corners(Z)) for x in corners(Y))


def test_containment_with_too_many_facets_uses_a_linear_program():
    rng = np.random.default_rng(0)
    Z = tz.Zonotope(np.zeros(10), rng.standard_normal((10, 40)))
    for vertex in Z.sample_vertices(3, rng):
        assert Z.contains(vertex)
        assert not Z.contains(1.0001 * vertex)
    with pytest.raises(tz.TooLargeError, match="pairs of facets"):
        Z.facets()


@given(seeds)
def test_containment_does_not_depend_on_units(seed):
    rng = np.random.default_rng(seed)
    Z = random_zonotope(rng, 3)
    D = np.diag([1e6, 1.0, 1e-6])
    for x in Z.enlarge(1.5).sample(5, rng):
        assert (D @ Z).contains(D @ x) == Z.contains(x)


@given(seeds)
def test_reduction_only_grows_the_set(seed):
    rng = np.random.default_rng(seed)
    Z = tz.Zonotope(np.zeros(3), rng.standard_normal((3, 12)))
    assert Z.reduce(2).generators.shape[1] == 6
    assert Z.reduce(2).contains(Z)
    assert Z.box().contains(Z.reduce(2))


@given(seeds)
def test_vertices_are_exactly_the_extreme_corners(seed):
    rng = np.random.default_rng(seed)
    Z = random_zonotope(rng)
    points = np.unique(corners(Z).round(9) + 0.0, axis=0)
    extreme = [
        p
        for i, p in enumerate(points)
        if len(points) == 1 or not in_hull(p, np.delete(points, i, 0))
    ]
    assert len(Z.vertices()) == len(extreme)
    for vertex in [*Z.vertices(), *Z.sample_vertices(10, rng)]:
        assert np.abs(extreme - vertex).max(axis=1).min() < 1e-8


def test_vertices_are_drawn_uniformly():
    hexagon = tz.Zonotope([0, 0], [[1, 0, 1], [0, 1, 0.1]])
    _, counts = np.unique(hexagon.sample_vertices(6000).round(9), axis=0, return_counts=True)
    assert len(counts) == 6
    assert np.abs(counts - 1000).max() < 4 * np.sqrt(6000 * 5 / 36)


@given(seeds)
def test_the_polygon_has_the_area_of_the_closed_form(seed):
    Z = random_zonotope(np.random.default_rng(seed), 2)
    (x, y), (a, b) = Z.polygon().T, Z.generators
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert np.isclose(area, 2 * np.abs(np.outer(a, b) - np.outer(b, a)).sum())


@pytest.mark.parametrize(
    ("center", "generators", "message"),
    [
        ([0, np.nan], np.eye(2), "center must be finite"),
        ([0, 0], np.ones((3, 2)), r"shape \(2, any\)"),
        ([0, 0], [[1, 0], [1]], "rectangular"),
        ([1j], [[1]], "real numbers"),
    ],
)
def test_bad_arguments_are_named(center, generators, message):
    with pytest.raises(tz.InputError, match=message):
        tz.Zonotope(center, generators)


def test_a_zonotope_is_immutable():
    source = np.eye(2)
    Z = tz.Zonotope([0, 0], source)
    source[0, 0] = 5
    assert Z.generators[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        Z.center[0] = 1


@given(
    seeds,
    st.integers(2, 4),
    st.sampled_from([0, 1e-15, 1e-13, 1e-12, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3]),
)
def test_flat_and_nearly_flat_sets_end_where_their_generators_do(seed, n, thickness):
    rng = np.random.default_rng(seed)
    for rank in range(1, n):
        count = rng.integers(n, n + 3)
        G = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, count))
        Z = tz.Zonotope(np.zeros(n), G + thickness * rng.standard_normal((n, count)))
        direction = G @ rng.standard_normal(count)
        vertex = Z.generators @ np.sign(direction @ Z.generators)
        assert Z.contains(vertex)
        assert not Z.contains(1.001 * vertex)
