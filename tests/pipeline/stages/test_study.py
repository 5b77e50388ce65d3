import pytest
from scipy.stats import qmc

from tzddpc.pipeline.stages.study import halton


@pytest.mark.parametrize("dimensions", [1, 2, 7])
def test_the_starts_are_scipys_halton_points(dimensions):
    theirs = qmc.Halton(dimensions, scramble=False).random(5001)[1:]
    assert halton(5000, dimensions) == pytest.approx(theirs, abs=1e-15)
