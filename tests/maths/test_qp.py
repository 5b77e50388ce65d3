"""The wrapper of DAQP, against projections onto a box, which have a closed form."""

import numpy as np
import pytest

from tzddpc.maths import qp

EYE, ONES = np.eye(3), np.ones(3)


def test_one_program_gives_its_minimiser_and_multipliers():
    target = np.array([3.0, 0.5, -2.0])
    answer = qp.solve(EYE, -target, EYE, ONES, -ONES)
    assert answer.exit is qp.OPTIMAL and answer.x == pytest.approx([1, 0.5, -1])
    assert answer.multipliers == pytest.approx(target - answer.x)
    assert qp.solve(EYE, -target, EYE, np.full(3, qp.NO_BOUND)).x == pytest.approx(target)


def test_an_exit_that_is_no_answer_has_a_name():
    rows = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    assert qp.solve(EYE, ONES, rows, -np.ones(2)).exit is qp.INFEASIBLE
    assert qp.Workspace(EYE, ONES, rows, -np.ones(2)).solve()[0] is qp.INFEASIBLE
    stopped = qp.solve(EYE, -3 * ONES, np.tri(3), ONES, iter_limit=1).exit
    assert str(stopped.error()) == "DAQP ended as iteration limit"


def test_a_workspace_follows_its_vectors_although_the_caller_keeps_none():
    rng = np.random.default_rng(0)
    workspace, lower = qp.Workspace(EYE, 0 * ONES, EYE, 1 * ONES, -1 * ONES), -1.0
    for step in range(12):
        target, upper = 3 * rng.normal(size=3), rng.uniform(0, 1)
        if step % 3:
            workspace.update(-target, upper * ONES)
        else:
            lower = -rng.uniform(0, 1)
            workspace.update(-target, upper * ONES, lower * ONES)
        ended, x = workspace.solve(10.0 if step % 2 else None)
        assert ended is qp.OPTIMAL and x == pytest.approx(np.clip(target, lower, upper))
