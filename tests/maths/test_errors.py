"""Whatever a public function is given, what it raises is one of the package's own errors."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from problems import double_integrator, seeds
from scipy.spatial import ConvexHull

import tzddpc as tz
from tzddpc.maths.sets import vertices

P = double_integrator("consistent")
Z, LIMITS = P.states, {"states": P.states, "inputs": P.inputs}
NASTY = [
    *(None, "text", object(), -1, 1.5, 10**400, np.nan, np.inf, 1j, True, {}),
    *([], [[]], [[1], [1, 2]], [10**400, 0], [1e308, -1e308], [[1e308, 1e308]], [None, 1]),
]
CONTROLLER = {"model": P.model, "K": P.K, **LIMITS, "cost": P.cost, "horizon": 2}
OPTIONS = dict.fromkeys(
    ("k0", "solver", "nominal", "deadline", "rate", "disturbances", "feedforward")
)
CALLS = [
    (tz.Zonotope, {"center": [0, 0], "generators": np.eye(2)}),
    (tz.Zonotope.from_bounds, {"lower": [0, 0], "upper": [1, 1]}),
    (tz.Limits, {"lower": [0, 0], "upper": [1, 1], "matrix": [[1, 1], [0, 1]]}),
    (tz.Limits([0], [1]).contains, {"other": [0], "tolerance": 0}),
    (Z.contains, {"other": [0, 0], "tolerance": 0}),
    (Z.support, {"directions": [0, 1]}),
    (Z.enlarge, {"factor": 2}),
    (Z.product, {"other": Z}),
    (Z.__sub__, {"other": Z}),
    (Z.sample, {"count": 2, "seed": 0}),
    (tz.Plant, {"A": np.eye(2), "B": [[0], [1]], "offset": None, "E": None}),
    (tz.Plant.from_continuous, {"A": np.eye(2), "B": [[0], [1]], "step": 1}),
    (tz.Trajectory, {"x": P.data.x, "u": P.data.u, "d": None}),
    (tz.Cost, {"Q": np.eye(2), "R": None, "input_l1": 0, "reference": None, "rate": None}),
    (P.cost.value, {"states": [[0, 0]], "inputs": [[0]], "before": None}),
    (
        tz.generate_data,
        {
            "plant": P.plant,
            "noise": P.model.noise,
            "samples": 5,
            "x0": None,
            "inputs": None,
            "seed": 0,
        },
    ),
    (tz.learn_model, {"data": P.data, "noise": P.model.noise, "method": "box", "offset": False}),
    (P.model.predict, {"x": [0, 0], "u": [0], "d": None}),
    (P.model.contains, {"A": P.plant.A, "B": P.plant.B, "offset": None}),
    (tz.verify_gain, {"model": P.model, "K": P.K, "epsilon": 0.5, "delta": 0.5, "seed": 0}),
    (
        tz.synthesize_gain,
        {"model": P.model, "method": "lqr", "Q": None, "R": None, "epsilon": 0.5, "seed": 0},
    ),
    (tz.TZDDPC, CONTROLLER | OPTIONS | {"terminal": True, "offset_free": False, "recover": False}),
    (
        lambda **each: P.tzddpc(2, terminal=True).step(**each),
        {"x": [-3, 0], "d": None, "applied": None},
    ),
    (
        lambda **each: P.tzddpc(2, recover=True, rate=[1]).step(**each),
        {"x": [-3, 0], "applied": None},
    ),
    (lambda **each: P.tzddpc(2, solver="clarabel").step(**each), {"x": [-3, 0]}),
    (P.tzddpc(2).set_reference, {"reference": [0, 0]}),
    (P.tzddpc(2).reset, {"u": None}),
    (
        tz.simulate,
        {
            "plant": P.plant,
            "controller": P.tzddpc(2),
            "x0": [-3, 0],
            "steps": 2,
            "solver_failures": 0,
            "seed": 0,
        }
        | dict.fromkeys(("noise", "references", "d", "u0", "manual")),
    ),
    (tz.minmax_points, {"n": 1, "m": 1, "samples": 3, "noise_generators": 1, "horizon": 1}),
    (tz.load_controller, {"path": "absent.nc", "resume": False}),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("function", "good"), CALLS, ids=lambda each: getattr(each, "__name__", "")
)
def test_a_bad_argument_raises_nothing_raw(function, good):
    raw = []
    for name in good:
        for bad in NASTY:
            try:
                function(**good | {name: bad})
            except tz.TzddpcError as error:
                assert str(error)
            except Exception as error:  # noqa: BLE001
                raw.append((name, str(bad)[:20], repr(error)[:80]))
    assert raw == []


@given(seeds, st.sampled_from([1, 1e-6, 1e-13, 1e-200]), st.booleans())
def test_the_vertices_of_a_sliver_span_the_set(seed, thin, by_row):
    rng = np.random.default_rng(seed)
    generators = rng.standard_normal((4, 7))
    if by_row:
        generators[3] = generators[2] + thin * generators[3]
    else:
        generators[:, -1] *= thin
    sliver, directions = tz.Zonotope(np.zeros(4), generators), rng.standard_normal((50, 4))
    assert (directions @ sliver.vertices().T).max(axis=1) == pytest.approx(
        sliver.support(directions)
    )


def test_where_qhull_fails_linear_programs_find_the_same_vertices():
    generators = np.random.default_rng(0).standard_normal((3, 6))
    signs = vertices.sign_patterns(6)
    found = np.flatnonzero([vertices._is_extreme(generators * row) for row in signs])
    assert sorted(ConvexHull(signs @ generators.T).vertices) == found.tolist()
