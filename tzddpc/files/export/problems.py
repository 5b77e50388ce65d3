"""A controller's optimisation problems, as the fields of the runtime's `tzc_problem`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import BACKOFF, STAGE, TAIL, Program
from tzddpc.maths.control.states.recovery import Recovery
from tzddpc.maths.tube.system import RATE

Fields = dict[str, Any]

_NO_BOUND = 1e300


class Precision(NamedTuple):
    """What a problem must allow for the rounding of its solver."""

    name: str
    size: int  # of a number, in bytes
    backoff: float  # as `BACKOFF`
    flattest: float  # of the largest curvature: the dual method needs some along every axis


DOUBLE, SINGLE = Precision("double", 8, BACKOFF, 1e-10), Precision("single", 4, 2e-5, 1e-5)


def precision_named(name: object) -> Precision:
    """Return the precision that a user asks for."""
    for each in DOUBLE, SINGLE:
        if isinstance(name, str) and name == each.name:
            return each
    raise InputError(f'precision must be "double" or "single", but is {name!r}')


def solver_sizes(groups: Mapping[str, Sequence[Fields]], precision: Precision) -> dict[str, int]:
    """Return the macros that the solver's header needs, and for each group of problems that take
    turns in one warm workspace, its sizes NAME_REALS and NAME_MARKS."""
    problems = [each for group in groups.values() for each in group]
    sizes = {
        "SINGLE": int(precision is SINGLE),
        "VARIABLES": max(each["variables"] for each in problems),
        "PARAMETERS": max(each["parameters"] for each in problems),
        "LIMITS": max(len(each["value"]) for each in problems),
        "TERMS": max(len(each[key]) for each in problems for key in ("terms", "fixed")),
        "INJECTIONS": max(len(each["spread"]) for each in problems),
        "NORMS": max(len(each["norms"]) for each in problems),
    }
    for name, group in groups.items():
        sizes[f"{name}_REALS"], sizes[f"{name}_MARKS"] = np.max(
            [(1, 1), *map(_warm_sizes, group)], axis=0
        ).tolist()
    return sizes


def _warm_sizes(problem: Fields) -> tuple[int, int]:
    """Count the basis, the triangle and the cuts; and the working set and the norms' signs."""
    n = problem["variables"]
    reals = n * n + n * (n + 1) // 2 + (n + 1) * problem["cut_parameters"]
    return reals, n + 2 * len(problem["norms"])


def safe_problem(program: Program, aimed: Array, precision: Precision) -> Fields:
    """Return a program over the runtime's θ, in which the entries `aimed` of each aim count."""
    design, lift, free = program.design, program.signals.lift, program.signals.free
    C, S, B, linear = program.unscaled()
    C, S, H = C @ lift, S @ lift, program.H @ lift

    def parts(matrix: Array) -> tuple[Array, Array]:
        return matrix[:, :free], _parameters(design, matrix[:, free:], aimed)

    limits = _pairs(program, H, precision)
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
    hessian, pull = parts(2 * C[:, :free].T @ C)
    slope = (linear[:, None] * np.abs(S[:, :free])).max(initial=0.0)
    terms_theta = parts(S[terms])[1]
    return limits | {
        "variables": free,
        "parameters": pull.shape[1],
        "cut_parameters": int(np.flatnonzero(terms_theta.any(axis=0)).max(initial=-1)) + 1,
        "factor": _factor(hessian, 1e3 * slope, precision),
        "pull": pull,
        "value": parts(limits["value"])[0],
        "value_theta": parts(limits["value"])[1],
        "radius": radius,
        "reach": np.abs(radius).sum(axis=1) * (1 + 1e-9),
        "spread": B[:, terms],
        "terms": S[terms, :free],
        "terms_theta": terms_theta,
        "spread_fixed": B[:, fixed],
        "fixed": parts(S[fixed])[1],
        **_norms(*parts(S[norms]), linear[norms]),
    }


def recovery_problem(recovery: Recovery, restarts: bool, precision: Precision) -> Fields:
    """Return the recovery, whose rows have one side and no tube. Unless plans restart, θ holds no
    drift."""
    order, (rows, size) = np.argsort(recovery.first_change, kind="stable"), recovery.rows.shape
    known = recovery.gradient.shape[1] if restarts else recovery.gradient.shape[1] // 2 + 1
    empty = np.zeros((0, 0))
    return {
        "variables": size,
        "parameters": known,
        "cut_parameters": 0,
        "firm_rows": int((~recovery.first_change).sum()),
        "factor": _factor(recovery.hessian, 0.0, precision),
        "pull": recovery.gradient[:, :known],
        "value": recovery.rows[order],
        "value_theta": -recovery.bounds[order, :known],
        "radius": np.zeros((rows, 0)),
        "reach": np.zeros(rows),
        **dict.fromkeys(("spread", "terms", "terms_theta", "spread_fixed", "fixed"), empty),
        **_norms(empty, empty, np.zeros(0)),
        "bounds": np.tile([0.0, _NO_BOUND], rows),
        "margins": np.full(2 * rows, precision.backoff),
    }


def _parameters(design: Design, columns: Array, aimed: Array) -> Array:
    """Turn columns over θ into those over the runtime's [1; x̄_0; e_0 or the drift; the aims].

    A plan that restarts has no e_0, and only such a plan expects a drift.
    """
    size = design.system.size
    start, error, drift, aims = np.hsplit(
        columns[:, :-1], [size, 2 * size, size * (2 + design.expects)]
    )
    second = drift if design.expects else 0 * error if design.restarts else error
    chosen = np.arange(aims.shape[1]).reshape(design.horizon if design.preview else 1, -1)
    return np.hstack([columns[:, -1:], start, second, aims[:, chosen[:, aimed].ravel()]])


def _pairs(program: Program, H: Array, precision: Precision) -> Fields:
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
    scale = program.unit / unit[pair]
    margin = program.backoff * (precision.backoff / BACKOFF) + program.allowed
    value, radius = np.zeros((len(keys), H.shape[1])), np.zeros((len(keys), rows.P.shape[1]))
    own = scale == 1  # of the two sides, that with the nearer bound
    value[pair[own], :-1] = np.where(lower, -1.0, 1.0)[own, None] * H[own, :-1]
    radius[pair] = rows.P / unit[pair, None]
    bounds, margins = np.full((len(keys), 2), _NO_BOUND), np.zeros((len(keys), 2))
    with np.errstate(over="ignore"):
        bounds[pair, 1 * lower] = (program.constant_room - H[:, -1] - margin) * scale
        margins[pair, 1 * lower] = margin * scale
    return {
        "firm_rows": int((keys[:, 0] == 0).sum()),
        "value": value,
        "radius": radius,
        "bounds": bounds.ravel(),
        "margins": margins.ravel(),
    }


def _norms(on_v: Array, on_theta: Array, weights: Array) -> Fields:
    """Scale each term of the 1-norm to size 1 in the decisions."""
    size = np.abs(on_v).max(axis=1, initial=0.0, keepdims=True)
    return {
        "norms": on_v / size,
        "norms_theta": on_theta / size,
        "weights": weights * size[:, 0],
    }


def _factor(hessian: Array, least_scale: float, precision: Precision) -> Array:
    """Return rows that are orthonormal in the Hessian, once its flat axes are curved a little."""
    values, axes = np.linalg.eigh(hessian)
    floor = precision.flattest * (max(values[-1], least_scale) or 1.0)
    return (axes / np.sqrt(np.maximum(values, floor))).T
