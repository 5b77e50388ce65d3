"""The numbers of what an `OutputController` is to do beside keeping its limits."""

from typing import NamedTuple

import numpy as np

from tzddpc.errors import InputError
from tzddpc.files.export.problems import SINGLE, Fields, Precision
from tzddpc.maths.control.outputs.goals.pursuit import Pursuit
from tzddpc.maths.control.outputs.goals.schedules import Goals
from tzddpc.maths.control.outputs.goals.target import LEEWAY, STEEPNESS
from tzddpc.maths.control.outputs.planner import OutputPlanner
from tzddpc.maths.control.outputs.problem import Problem

SINGLE_TOLERANCE = 1e-4
"""By how much floats may pass a row of the target or of the look-ahead."""

_SINGLE_STEEPNESS = 100.0  # half-ranges; floats cannot come back from further to that tolerance


class GoalNumbers(NamedTuple):
    """Further `problems` by the name of their workspace, macros, fields of `tzc_data`, and how many
    `doubles` more the state holds. What a controller does not use is left out."""

    problems: dict[str, Problem]
    sizes: dict[str, float]
    data: Fields
    doubles: int


def goal_numbers(planner: OutputPlanner, goals: Goals, precision: Precision) -> GoalNumbers:
    """Work out the numbers for these schedules."""
    unset = np.isnan(goals.references)
    if (changing := (unset != unset[0]).any(axis=0)).any():
        raise InputError(
            f"{planner.design.model.signals.outputs[changing.argmax()]} has a set-point in only a "
            "part of the schedule, which C cannot follow. Give it none, and soft limits with equal "
            "bounds for that part"
        )
    sizes: dict[str, float] = {"ONLY_LIMITED": int(unset[0].sum()), "SOFT_LIMITS": 0, "PRICED": 0}
    data: Fields = {
        "schedule": np.nan_to_num(goals.references).ravel(),
        "schedule_rows": len(goals.references),
    }
    if unset.any():
        data["tracked"] = 1.0 - unset[0]
    proposer = planner.tracking.proposer(goals)
    if not isinstance(proposer, Pursuit):
        own = {"TRACKER": proposer.problem} if unset.any() else {}
        return GoalNumbers(own, sizes, data, doubles=0)

    assert goals.soft is not None
    target = proposer.target
    lookahead = proposer.lookahead
    m = planner.design.dynamics.m
    price = np.zeros((1, m)) if goals.price is None else goals.price
    sizes |= {
        "SOFT_LIMITS": len(proposer.normals),
        "PRICED": int(goals.price is not None),
        "TRACKS": int(proposer.tracks),
        "DEMANDS": target.ends[-1],
        "COORDINATES": target.size,
        "MOVES": proposer.moves,
        "BLOCKS": len(lookahead.edges) - 1,
        "CHECKS": len(lookahead.checks) - 1,
        "LEEWAY": SINGLE_TOLERANCE if precision is SINGLE else LEEWAY,
        "STEEPNESS": _SINGLE_STEEPNESS if precision is SINGLE else STEEPNESS,
    }
    data |= {
        "soft": goals.soft.ravel(),
        "soft_rows": len(goals.soft),
        "price": price.ravel(),
        "price_rows": len(price),
        "soft_normals": proposer.normals,
        "soft_ways": proposer.ways,
        "soft_middle": proposer.middles,
        "soft_unit": proposer.units,
        "target_inset": planner.tracking.margins.ravel(),
        "rank_ends": np.array(target.ends, float),
        "edges": lookahead.edges.astype(float),
        "checks": lookahead.checks.astype(float),
    }
    problems = {
        "TRACKER": proposer.tracker,
        "TARGET": target.problem,
        "LOOKAHEAD": lookahead.problem,
    }
    # Beside the last rows, there are two schedules' places and two working sets.
    return GoalNumbers(problems, sizes, data, doubles=2 * len(proposer.normals) + m + 10)
