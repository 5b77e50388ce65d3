"""CVXPY, always with a solver that is named."""

import sys
import threading
import warnings
from typing import Any

import clarabel
import cvxpy as cp

from tzddpc.errors import InputError, SolverError

DEFAULT_SOLVER = "clarabel"
SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
INFEASIBLE = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE)

_ONE_AT_A_TIME = threading.RLock()  # CVXPY's scopes and the warnings' filters are global
_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 200_000},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
}
if hasattr(clarabel.DefaultSettings(), "max_threads"):  # before 0.10 it has only one
    _OPTIONS["CLARABEL"]["max_threads"] = 1


def resolve_solver(name: str | None) -> str:
    """Return CVXPY's name for a solver, once sure that it can run here."""
    solver = str(DEFAULT_SOLVER if name is None else name).upper()
    if solver == "MOSEK":
        _check_mosek()
    elif solver != "CLARABEL" and solver not in cp.installed_solvers():
        known = ", ".join(sorted(each.lower() for each in cp.installed_solvers()))
        raise InputError(f"solver {name!r} is not installed: choose from {known}")
    return solver


def solve(problem: cp.Problem, solver: str, seconds: float | None = None) -> str:
    """Solve and return CVXPY's status. Only Clarabel is told of a time limit."""
    options = dict(_OPTIONS.get(solver, {}))
    if solver == "CLARABEL":
        options["time_limit"] = float("inf") if seconds is None else seconds
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        # Every caller checks the answer itself.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            # A solver that is kept for a warm start adds up its time over all its solves.
            problem.solve(solver=solver, warm_start=False, **options)
        except (cp.SolverError, ArithmeticError, ValueError, *_mosek_errors()) as error:
            cause = _cause(error)
            raise SolverError(f"{solver.lower()} failed ({cause}): try another solver") from error
    return str(problem.status)


def _mosek_errors() -> tuple[type[Exception], ...]:
    """CVXPY passes these on as they are, as when a licence runs out or its server is lost."""
    mosek = sys.modules.get("mosek")
    return (mosek.MosekException,) if mosek else ()


def _cause(error: Exception) -> str:
    """MOSEK's errors have a code, and often no text after it."""
    return " ".join(str(error).split()).removesuffix(":")


def _check_mosek() -> None:
    try:
        import mosek
    except ImportError:
        raise SolverError(
            "MOSEK is not installed: install the project's [mosek] extra and a licence, "
            "or leave out solver= to use an open solver"
        ) from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise SolverError(
            f"MOSEK has no usable licence ({_cause(error)}). Put one in "
            "~/mosek/mosek.lic, or leave out solver= to use an open solver"
        ) from None
