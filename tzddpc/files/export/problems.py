"""A controller's optimisation problems, as the fields of the runtime's `tzc_problem`."""

from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.control.design import Design
from tzddpc.maths.control.program import BACKOFF, STAGE, TAIL, Program
from tzddpc.maths.control.recovery import Recovery
from tzddpc.maths.tube.system import RATE

Fields = dict[str, Any]

_FLATTEST = 1e-10  # of the largest curvature: the dual method needs some along every axis
_NO_BOUND = 1e300


def safe_problem(program: Program, aimed: Array) -> Fields:
    """Return a program with a set-point for each step, of which the states `aimed` count."""
    design, lift, free = program.design, program.signals.lift, program.signals.free
    C, S, B, linear = program.unscaled()
    C, S, H = C @ lift, S @ lift, program.H @ lift

    def parts(matrix: Array) -> tuple[Array, Array, Array]:
        theta, references = _parameters(design, matrix[:, free:])
        references = references.reshape(len(matrix), design.horizon, design.definition.model.n)
        return (
            matrix[:, :free],
            theta,
            references[:, :, aimed].reshape(len(matrix), design.horizon * len(aimed)),
        )

    limits = _pairs(program, H)
    # An injection counts if some row weighs it, and a term if such an injection does.
    used = limits["radius"].any(axis=0) & (B != 0).dot(S.any(axis=1))
    size = np.abs(limits["radius"][:, used]).max(axis=0, initial=0.0)
    radius, B, moves = (
        limits["radius"][:, used] / size,
        B[used] * size[:, None],
        S[:, :free].any(axis=1),
    )
    weighed = B.any(axis=0) & S.any(axis=1)
    terms, fixed, norms = weighed & moves, weighed & ~moves, (linear > 0) & moves
    hessian, pull, pull_aims = parts(2 * C[:, :free].T @ C)
    slope = (linear[:, None] * np.abs(S[:, :free])).max(initial=0.0)
    return limits | {
        "variables": free,
        "factor": _factor(hessian, 1e3 * slope),
        "pull": pull,
        "pull_aims": pull_aims,
        "value": parts(limits["value"])[0],
        "value_theta": parts(limits["value"])[1],
        "radius": radius,
        "reach": np.abs(radius).sum(axis=1) * (1 + 1e-9),
        "spread": B[:, terms],
        "terms": S[terms, :free],
        "terms_theta": parts(S[terms])[1],
        "spread_fixed": B[:, fixed],
        "fixed": parts(S[fixed])[1],
        **_norms(*parts(S[norms]), linear[norms]),
    }


def recovery_problem(recovery: Recovery) -> Fields:
    """Return the recovery, whose rows have one side and no tube."""
    order, (rows, size) = np.argsort(recovery.first_change, kind="stable"), recovery.rows.shape

    def with_error(matrix: Array) -> Array:
        whole = matrix.shape[1] // 2
        return np.insert(matrix, [1 + whole] * whole, 0.0, axis=1)

    empty = np.zeros((0, 0))
    return {
        "variables": size,
        "limits": int((~recovery.first_change).sum()),
        "factor": _factor(recovery.hessian, 0.0),
        "pull": with_error(recovery.gradient),
        "pull_aims": np.zeros((size, 0)),
        "value": recovery.rows[order],
        "value_theta": -with_error(recovery.bounds[order]),
        "radius": np.zeros((rows, 0)),
        "reach": np.zeros(rows),
        **dict.fromkeys(("spread", "terms", "terms_theta", "spread_fixed", "fixed"), empty),
        **_norms(empty, empty, empty, np.zeros(0)),
        "bounds": np.tile([0.0, _NO_BOUND], rows),
        "margins": np.full(2 * rows, BACKOFF),
    }


def _parameters(design: Design, columns: Array) -> tuple[Array, Array]:
    """Part columns over θ into those over the runtime's [1; x̄_0; e_0; drift], and the rest."""
    size, known = design.system.size, design.system.size * (2 + design.expects)
    theta = np.zeros((len(columns), 1 + 3 * size))
    theta[:, 0], theta[:, 1 : 1 + known] = columns[:, -1], columns[:, :known]
    if design.restarts:
        theta[:, 1 + size : 1 + 2 * size] = 0.0  # as e_0 is
    return theta, columns[:, known:-1]


def _pairs(program: Program, H: Array) -> Fields:
    """Join the two sides of each limit, which share their value and their radius.

    The rows on the first change of input come last.
    """
    rows, system = program.rows, program.design.system
    sides, tail = system.sides, rows.kind == TAIL
    limit = np.where(tail, -1 - np.arange(len(tail)), sides.row[rows.side])
    first = (rows.kind == STAGE) & (rows.step == 0) & (system.kind[sides.row[rows.side]] == RATE)
    keys, pair = np.unique(
        np.column_stack([first, rows.step, rows.kind, limit]), axis=0, return_inverse=True
    )
    pair = pair.ravel()  # NumPy 2.0.0 returns a column
    lower = (sides.sign[rows.side] < 0) & ~tail
    unit = np.full(len(keys), np.inf)
    np.minimum.at(unit, pair, program.unit)
    scale, margin = program.unit / unit[pair], program.backoff + program.allowed
    value, radius = np.zeros((len(keys), H.shape[1])), np.zeros((len(keys), rows.P.shape[1]))
    own = scale == 1  # of the two sides, that with the nearer bound
    value[pair[own], :-1] = np.where(lower, -1.0, 1.0)[own, None] * H[own, :-1]
    radius[pair] = rows.P / unit[pair, None]
    bounds, margins = np.full((len(keys), 2), _NO_BOUND), np.zeros((len(keys), 2))
    with np.errstate(over="ignore"):
        bounds[pair, 1 * lower] = (program.constant_room - H[:, -1] - margin) * scale
        margins[pair, 1 * lower] = margin * scale
    return {
        "limits": int((keys[:, 0] == 0).sum()),
        "value": value,
        "radius": radius,
        "bounds": bounds.ravel(),
        "margins": margins.ravel(),
    }


def _norms(on_v: Array, on_theta: Array, on_aims: Array, weights: Array) -> Fields:
    """Scale each term of the 1-norm to size 1 in the decisions."""
    size = np.abs(on_v).max(axis=1, initial=0.0, keepdims=True)
    return {
        "norms": on_v / size,
        "norms_theta": on_theta / size,
        "norms_aims": on_aims / size,
        "weights": weights * size[:, 0],
    }


def _factor(hessian: Array, least_scale: float) -> Array:
    """Return rows that are orthonormal in the Hessian, once its flat axes are curved a little."""
    values, axes = np.linalg.eigh(hessian)
    floor = _FLATTEST * (max(values[-1], least_scale) or 1.0)
    return (axes / np.sqrt(np.maximum(values, floor))).T
