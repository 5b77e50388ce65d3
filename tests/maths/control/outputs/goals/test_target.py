"""The target calculation, against the same order of ranks written out in CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from wishes import asked

import tzddpc as tz

Q = np.array([[2.0, 0.5], [0.5, 1.0]])
INPUTS = tz.Limits([0, 0, None], [1, 1, 1.6], [[1, 0], [0, 1], [1, 1]])
ROWS = np.array([[1.0, 0], [0, 1], [1, -1]])


@cache
def built(tracked):
    reference = [0.5 if each else None for each in tracked]
    options = {"soft": tz.Limits(None, None, ROWS), "price": [1, 1], "cost": tz.Cost(Q)}
    return asked("rooms", reference, inputs=INPUTS, **options)


def in_turn(gain, offset, units, hard, soft, reference, weight, price):
    """Return the outputs, the inputs and the optimum of each rank, all in the log's units."""
    u = cp.Variable(2)
    y = gain @ u + offset
    kept, optima = [u >= 0, u <= 1, cp.sum(u) <= 1.6], []
    for rows, (lower, upper) in (ROWS[:2], hard), (ROWS, soft):
        miss = cp.Variable(len(rows))
        value = rows @ y - cp.multiply(np.abs(rows) @ units, miss)
        kept += [lower <= value, value <= upper]
        optima.append(cp.Problem(cp.Minimize(cp.norm(miss)), kept).solve("CLARABEL"))
        kept.append(cp.abs(miss - miss.value) <= 1e-6)
    values, axes = np.linalg.eigh(weight)
    miss = (axes * values.clip(0) ** 0.5).T @ (y - reference)
    optima.append(cp.Problem(cp.Minimize(cp.norm(miss)), kept).solve("CLARABEL"))
    kept.append(cp.abs(miss - miss.value) <= 1e-6)
    optima.append(cp.Problem(cp.Minimize(price @ u), kept).solve("CLARABEL"))
    return optima


@given(st.integers(0, 9999), st.tuples(st.booleans(), st.booleans()))
def test_each_rank_is_met_as_well_as_those_before_it_allow(seed, tracked):
    rng, controller = np.random.default_rng(seed), built(tracked)
    planner, signals = controller.planner, controller.model.signals
    dynamics, pursuit = planner.design.dynamics, planner.tracking.proposer(controller.goals)
    (y_mean, u_mean, _), (y_unit, u_unit, _) = map(signals.split, (signals.mean, signals.scale))
    load, reference, price = rng.uniform(-0.2, 0.2, 2), rng.uniform(0, 1.5, 2), rng.normal(size=2)
    hard = np.sort(rng.uniform(0, 1.5, (2, 2)), axis=0) + rng.choice([0, 1]) * np.array([[-1], [1]])
    soft = np.sort(rng.uniform(0, 1.5, (2, 3)), axis=0) - [0, 0, 0.8]
    soft += rng.choice([0, 9], 3, p=[0.4, 0.6]) * np.array([[-1], [1]])

    z = dynamics.at_rest(np.zeros(2), np.zeros(2), np.zeros(0))
    z[dynamics.b] += load / y_unit
    theta = np.append(z, np.tile((reference - y_mean) / y_unit, controller.settings.horizon))
    found = pursuit.target.find(
        theta,
        np.append(planner.bounds, [np.inf, 0]),
        np.array([hard[1] - y_mean, y_mean - hard[0]]) / y_unit,
        pursuit._normalised(soft),
        pursuit._relative(price),
    )
    fixed, along = dynamics.steady()
    u = u_mean + u_unit * (fixed @ z[dynamics.moving :] + along @ found)[dynamics.size :]

    # The model has one filter of each input, with a gain of 1.
    center = controller.model.coefficients.center
    gain = y_unit[:, None] * center[:, :2] / u_unit
    offset = y_mean + y_unit * center[:, 2] + load - gain @ u_mean
    y, weight = gain @ u + offset, Q * np.outer(tracked, tracked)
    misses = [
        np.linalg.norm((rows @ y - np.clip(rows @ y, *bounds)) / (np.abs(rows) @ y_unit))
        for rows, bounds in ((ROWS[:2], hard), (ROWS, soft))
    ]
    ours = [*misses, np.sqrt((y - reference) @ weight @ (y - reference)), price @ u]
    assert INPUTS.contains(u, 1e-7)
    expected = in_turn(gain, offset, y_unit, hard, soft, reference, weight, price)
    assert ours == pytest.approx(expected, abs=1e-3)
