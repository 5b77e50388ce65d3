import numpy as np
import pytest
from hypothesis import given
from problems import seeds

import tzddpc as tz


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], [0, 1]), "lower exceeds upper in entry 0"),
        (([np.nan], [1]), "lower holds nan"),
        (([np.inf], None), "lower holds inf"),
        (([0, 0], [1]), r"upper must have shape \(2,\)"),
        (([0], [1], [[1, 0], [0, 1]]), r"lower must have shape \(2,\)"),
        (([0], [1], [[0, 0]]), "row 0 of matrix is zero"),
        (([0], [1], [[np.inf, 0]]), "matrix .* must be finite"),
        (([1, 1], None, [[1], [-1]]), "contradict each other"),
        (([1, 1, None], [None, None, 1], [[1, 0], [0, 1], [1, 1]]), "contradict each other"),
    ],
)
def test_bad_limits_are_refused_with_the_cause(arguments, message):
    with pytest.raises(tz.InputError, match=message):
        tz.Limits(*arguments)


@given(seeds)
def test_a_zonotopes_facets_have_its_points_and_its_hull_in_any_units(seed):
    rng = np.random.default_rng(seed)
    scale = np.diag(10.0 ** rng.uniform(-4, 4, 3))
    zonotope = scale @ tz.Zonotope(rng.standard_normal(3), rng.standard_normal((3, 4)))
    facets = zonotope.facets()
    limits = tz.Limits(facets.middle - facets.width, facets.middle + facets.width, facets.normals)
    excess = (
        (np.array(limits.interval_hull()) - zonotope.interval_hull())
        * [[-1], [1]]
        / zonotope.radius
    )
    assert excess.min() >= 0
    assert excess.max() < 1e-6
    assert limits.contains(zonotope.enlarge(0.999))
    assert not limits.contains(zonotope.enlarge(1.001).sample_vertices(1, rng)[0])


def test_a_slanted_set_without_an_end_has_an_infinite_hull():
    lower, upper = tz.Limits([0, None], [None, 1], [[1, 0], [1, 1]]).interval_hull()
    assert [*lower, *upper] == pytest.approx([0, -np.inf, np.inf, 1])


def test_a_box_keeps_its_near_bound_beside_a_huge_one():
    box = 2 * tz.Zonotope.from_bounds([-1e30], [0.3]).enlarge(1) + [1]
    assert box.interval_hull()[1] == 1.6
