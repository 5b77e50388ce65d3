"""The set-points that can be rested on, and the warnings that follow from them."""

import warnings

import numpy as np
import pytest
from opponent import declared, modelled
from wishes import asked

import tzddpc as tz
from tzddpc import Limits


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["lag", "fixed", "weather", "level", "unstable", "echo"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_set_point_beyond_a_limit_comes_to_rest_at_the_end_of_the_reach(name, side):
    controller, d = declared(name, reference=[3 * side]), np.zeros((120, 1))
    result = tz.simulate_outputs(
        modelled(name)[0], controller, 120, d=d if name == "weather" else None
    )
    end = controller.reachable.upper if side > 0 else controller.reachable.lower
    assert result.y[-1] == pytest.approx(end, abs=0.005) and 0.3 < abs(end) < 1


def test_the_reach_follows_the_inputs_and_new_limits_and_may_have_no_end():
    controller = asked("heaters", [1.0])
    assert np.append(*controller.reachable.interval_hull()) == pytest.approx([0, 2], abs=0.01)
    controller.set_limits(Limits(None, [1.5]), Limits(None, [1, 1]))
    assert controller.reachable.lower == -np.inf and 1.45 < controller.reachable.upper < 1.5


def test_only_a_set_point_within_the_limits_and_out_of_reach_is_warned_of_and_only_once():
    with warnings.catch_warnings(action="error"):
        controller = declared("lag")
        for reference in [0.3], [None], [1.01], [controller.reachable.upper[0]]:
            controller.set_reference(reference)
    with pytest.warns(tz.ReachWarning, match=r"-0.99 of y\[0\] .* down to -0\.") as caught:
        controller.set_reference([[0], [-0.99]])
        controller.set_reference([-0.995])
    assert len(caught) == 1
    with pytest.warns(tz.ReachWarning, match="up to"):
        declared("lag", reference=[0.99])


def test_a_set_point_beyond_a_limit_is_warned_of_if_the_inputs_stop_short_of_that():
    with pytest.warns(tz.ReachWarning, match="3.1 of .* up to (2|1.99)"):
        controller = asked("heaters", [3.1])
    with pytest.warns(tz.ReachWarning, match="down to"):
        controller.set_reference([-0.5])


@pytest.mark.parametrize(
    ("name", "changes", "half"), [("fixed", {}, 0.204), ("lag", {"rate": [0.05]}, 0.149)]
)
def test_a_controller_that_is_built_but_never_guaranteed_says_so(name, changes, half):
    def steps(half):
        controller = declared(name, outputs=Limits([-half], [half]), recover=True, **changes)
        return tz.simulate_outputs(modelled(name)[0], controller, 80).status

    with pytest.warns(tz.FallbackWarning, match="may never be guaranteed"):
        assert set(steps(half)) == {"recovering"}
    with warnings.catch_warnings(action="error"):
        assert steps(2 * half)[-1] == "optimal"
