"""The Riccati equation by doubling, against SciPy's."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from tzddpc.maths.control.outputs.riccati import by_doubling


@pytest.mark.parametrize("seed", range(5))
def test_doubling_gives_the_cost_to_go(seed):
    rng = np.random.default_rng(seed)
    A, B, root = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(7, 6))
    stage = root.T @ root
    expected = solve_discrete_are(A, B, stage[:4, :4], stage[4:, 4:], s=stage[:4, 4:])
    np.testing.assert_allclose(by_doubling(A, B, stage), expected, rtol=1e-7)


def test_doubling_refuses_a_plant_that_no_feedback_holds():
    with pytest.raises(np.linalg.LinAlgError):
        by_doubling(np.diag([2.0, 0.5]), np.array([[0.0], [1.0]]), np.eye(3))
