"""A controller's optimisation problems, as the fields of the runtime's `tzc_problem`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tzddpc.errors import InputError, TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.program import BACKOFF, STAGE, TAIL, Program
from tzddpc.maths.control.states.recovery import Recovery
from tzddpc.maths.tube.system import RATE

Fields = dict[str, Any]

MAX_VARIABLES = 250
_NO_BOUND = 1e300


class Precision(NamedTuple):
    """What a problem must allow for the rounding of its solver."""

    name: str
    size: int  # of a number, in bytes
    backoff: float  # as `BACKOFF`
    flattest: float  # of the largest curvature: the dual method needs some along every axis


DOUBLE = Precision("double", size=8, backoff=BACKOFF, flattest=1e-10)
SINGLE = Precision("single", size=4, backoff=2e-5, flattest=1e-5)


def precision_named(name: object) -> Precision:
    """Return the precision that a user asks for."""
    for each in DOUBLE, SINGLE:
        if isinstance(name, str) and name == each.name:
            return each
    raise InputError(f'precision must be "double" or "single", but is {name!r}')


def check_variables(count: int) -> None:
    """Refuse a problem that is too large for C."""
    if count > MAX_VARIABLES:
        raise TooLargeError(
            f"this controller's problem has {count:,} variables, past the limit of "
            f"{MAX_VARIABLES} in C: shorten its horizon"
        )


def check_widths(precision: Precision, *, flat: bool) -> None:
    """Refuse a `flat` limit, which has no width, in single precision."""
    if flat and precision is SINGLE:
        raise InputError(
            "a limit of this controller has no width, and single precision cannot meet it to the "
            'last bits: widen it, or use precision="double"'
        )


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
    check_variables(sizes["VARIABLES"])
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


def safe_problem(program: Program, tracked: Array, precision: Precision) -> Fields:
    """Return a program over the runtime's θ, which has the `tracked` entries of each set-point."""
    design = program.design
    lift = program.signals.lift
    free = program.signals.free
    C, S, B, linear = program.unscaled()
    C = C @ lift
    S = S @ lift
    H = program.H @ lift

    def parts(matrix: Array) -> tuple[Array, Array]:
        return matrix[:, :free], _parameters(design, matrix[:, free:], tracked)

    limits = _pairs(program, H, precision)
    norms = (linear > 0) & S[:, :free].any(axis=1)
    hessian, pull = parts(2 * C[:, :free].T @ C)
    slope = (linear[:, None] * np.abs(S[:, :free])).max(initial=0.0)
    return limits | {
        "variables": free,
        "parameters": pull.shape[1],
        "factor": factor_of(hessian, 1e3 * slope, precision),
        "pull": pull,
        "value": parts(limits["value"])[0],
        "value_theta": parts(limits["value"])[1],
        **tube_fields(limits["radius"], B, *parts(S)),
        **norm_fields(*parts(S[norms]), linear[norms]),
    }


def tube_fields(radius: Array, spread: Array, on_v: Array, on_theta: Array) -> Fields:
    """Return the fields of the tube radius spread |on_v v + on_theta θ|."""
    # An injection counts if some row weighs it, and a term if such an injection does.
    moves = on_v.any(axis=1)
    felt = moves | on_theta.any(axis=1)
    used = radius.any(axis=0) & (spread != 0).dot(felt)
    size = np.abs(radius[:, used]).max(axis=0, initial=0.0)
    radius = radius[:, used] / size
    spread = spread[used] * size[:, None]
    weighed = spread.any(axis=0) & felt
    terms = weighed & moves
    fixed = weighed & ~moves
    return {
        "cut_parameters": int(np.flatnonzero(on_theta[terms].any(axis=0)).max(initial=-1)) + 1,
        "radius": radius,
        "reach": np.abs(radius).sum(axis=1) * (1 + 1e-9),
        "spread": spread[:, terms],
        "terms": on_v[terms],
        "terms_theta": on_theta[terms],
        "spread_fixed": spread[:, fixed],
        "fixed": on_theta[fixed],
    }


def recovery_problem(recovery: Recovery, precision: Precision, *, restarts: bool) -> Fields:
    """Return the recovery, whose rows have one side and no tube. Unless plans restart, θ holds no
    drift."""
    order = np.argsort(recovery.first_change, kind="stable")
    rows, size = recovery.rows.shape
    known = recovery.gradient.shape[1] if restarts else recovery.gradient.shape[1] // 2 + 1
    empty = np.zeros((0, 0))
    return {
        "variables": size,
        "parameters": known,
        "firm_rows": int((~recovery.first_change).sum()),
        "factor": factor_of(recovery.hessian, 0.0, precision),
        "pull": recovery.gradient[:, :known],
        "value": recovery.rows[order],
        "value_theta": -recovery.bounds[order, :known],
        **tube_fields(np.zeros((rows, 0)), empty, empty, empty),
        **norm_fields(empty, empty, np.zeros(0)),
        "bounds": np.tile([0.0, _NO_BOUND], rows),
        "margins": np.full(2 * rows, precision.backoff),
    }


def _parameters(design: Design, columns: Array, tracked: Array) -> Array:
    """Turn columns over θ into those over the runtime's [1; x̄_0; e_0 or the drift; set-points].

    A plan that restarts has no e_0, and only such a plan expects a drift.
    """
    size = design.system.size
    drifts = size if design.expects else 0
    start, error, drift, references = np.hsplit(columns[:, :-1], np.cumsum([size, size, drifts]))
    if design.expects:
        second = drift
    elif design.restarts:
        second = np.zeros_like(error)
    else:
        second = error
    chosen = np.arange(references.shape[1]).reshape(design.horizon if design.preview else 1, -1)
    return np.hstack([columns[:, -1:], start, second, references[:, chosen[:, tracked].ravel()]])


def _pairs(program: Program, H: Array, precision: Precision) -> Fields:
    """Join the two sides of each limit, which share their value and their radius.

    The rows on the first change of input come last.
    """
    rows = program.rows
    system = program.design.system
    sides = system.sides
    tail = rows.kind == TAIL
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
    value = np.zeros((len(keys), H.shape[1]))
    radius = np.zeros((len(keys), rows.P.shape[1]))
    own = scale == 1  # of the two sides, that with the nearer bound
    value[pair[own], :-1] = np.where(lower, -1.0, 1.0)[own, None] * H[own, :-1]
    radius[pair] = rows.P / unit[pair, None]
    bounds = np.full((len(keys), 2), _NO_BOUND)
    margins = np.zeros((len(keys), 2))
    side = np.where(lower, 1, 0)
    with np.errstate(over="ignore"):
        bounds[pair, side] = (program.constant_room - H[:, -1] - margin) * scale
        margins[pair, side] = margin * scale
    return {
        "firm_rows": int((keys[:, 0] == 0).sum()),
        "value": value,
        "radius": radius,
        "bounds": bounds.ravel(),
        "margins": margins.ravel(),
    }


def norm_fields(on_v: Array, on_theta: Array, weights: Array) -> Fields:
    """Scale each term of the 1-norm to size 1 in the decisions."""
    size = np.abs(on_v).max(axis=1, initial=0.0, keepdims=True)
    return {
        "norms": on_v / size,
        "norms_theta": on_theta / size,
        "weights": weights * size[:, 0],
    }


def factor_of(hessian: Array, least_scale: float, precision: Precision) -> Array:
    """Return rows that are orthonormal in the Hessian, once its flat axes are curved a little."""
    values, axes = np.linalg.eigh(hessian)
    floor = precision.flattest * (max(values[-1], least_scale) or 1.0)
    return (axes / np.sqrt(np.maximum(values, floor))).T
