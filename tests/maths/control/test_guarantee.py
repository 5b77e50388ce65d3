"""The guarantee covers exactly the plants that `contains` accepts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import outcome, seeds

import tzddpc as tz

STATES, INPUTS = tz.Limits([-5], [5]), tz.Limits([-1], [1])


def correlated_box(seed, offset):
    """Data taken under feedback, so that M_D is a thin diagonal of its hull."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, 25)
    u = -0.5 * x + rng.uniform(-0.2, 0.2, 25)
    after = x + u + rng.uniform(-0.01, 0.01, 25)
    runs = [tz.Trajectory([[a], [b]], [[c]]) for a, b, c in zip(x, after, u, strict=True)]
    return tz.learn_model(runs, tz.Zonotope([0], [[0.01]]), offset=offset)


CHANGES = {
    "as learnt": lambda model: model,
    "whole hull": lambda model: replace(model, source=None),
    "wider": lambda model: replace(model, R=2 * model.R),
    "moved": lambda model: replace(model, center=model.center + 0.02),
    "longer L": lambda model: replace(model, L=2 * model.L),
    "longer Q": lambda model: replace(model, Q=2 * model.Q),
}


@given(seeds, st.sampled_from(sorted(CHANGES)), st.booleans())
def test_no_plant_that_a_box_contains_breaks_a_limit(seed, change, offset):
    model = CHANGES[change](correlated_box(seed, offset))
    try:
        controller = tz.TZDDPC(
            model, [[-0.5]], STATES, INPUTS, tz.Cost([[1]], reference=[9]), 3, terminal=True
        )
    except tz.TerminalSetError:
        assume(False)
    assume(outcome(controller, [0]))
    corners = model.as_matrix_zonotope(offset=True).vertices()
    extremes = (model.source or model).as_matrix_zonotope(offset=True).sample_vertices(4, seed)
    contained = 0
    for A, B, c in np.concatenate([corners, extremes])[:, 0]:
        if model.contains([[A]], [[B]], [c]):
            contained += 1
            run = tz.simulate(
                tz.Plant([[A]], [[B]], [c]), controller, [0], 30, sampling="adversarial"
            )
            assert (len(run.u), run.violations(STATES, INPUTS)) == (30, 0)
    assert contained >= 4


@pytest.mark.parametrize("change", sorted(CHANGES))
def test_only_the_box_as_learnt_leaves_out_corners_of_its_hull(change):
    model = CHANGES[change](correlated_box(0, False))
    inside = [model.contains(M[:, :1], M[:, 1:]) for M in model.as_matrix_zonotope().vertices()]
    assert all(inside) == (model.source is None) == (change != "as learnt")
