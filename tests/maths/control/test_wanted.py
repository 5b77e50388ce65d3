"""A step with `wanted` gives the nearest safe input, under the same guarantee."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from adversary import attack, cart
from hypothesis import assume, given, settings
from problems import seeds
from rooms import random_options

import tzddpc as tz
from tzddpc.maths.simulation.faults import faulty_solvers, outages

pytestmark = pytest.mark.filterwarnings("ignore::tzddpc.FallbackWarning")


def integrator(cost=None, **options):
    """x⁺ = x + u + w within ±5, for |w| ≤ 0.1 and |u| ≤ 1: u is safe if |x + u| ≤ 4.9."""
    model = tz.ModelSet.known(tz.Plant([[1]], [[1]]), tz.Zonotope([0], [[0.1]]))
    limits = tz.Limits([-5], [5]), tz.Limits([-1], [1])
    return tz.TZDDPC(model, [[-0.5]], *limits, cost or tz.Cost([[1]]), 4, **options)


@pytest.mark.parametrize(
    "options",
    [{"terminal": True}, {"formulation": "explicit"}, {"cost": lambda x, u: cp.sum_squares(x)}],
)
def test_a_safe_wish_passes_to_the_last_bit_and_any_other_becomes_the_nearest_safe_input(options):
    controller = integrator(**options)
    for x in -4.5, 0.0, 4.2:
        lowest, highest = max(-1, -4.9 - x), min(1, 4.9 - x)
        for wish in -np.inf, -1e300, -1, -0.41, -0.39, 1 / 3, 0.6999, 0.7001, 1, 7, np.inf:
            controller.reset()
            step = controller.step([x], wanted=[wish])
            assert step.overridden == (not lowest <= wish <= highest) == (step.u[0] != wish)
            assert step.u[0] == pytest.approx(np.clip(wish, lowest, highest), abs=1e-6)


def test_a_wish_that_is_no_number_holds_the_input_and_one_of_the_wrong_shape_is_refused():
    controller = integrator(terminal=True)
    controller.reset(u=[0.25])
    before = controller.running
    for bad in [1, 2], "up", [1j], [[1]]:
        with pytest.raises(tz.InputError, match="wanted must be real numbers of shape"):
            controller.step([0], wanted=bad)
    assert controller.running is before
    step = pickle.loads(pickle.dumps(controller.step([0], wanted=[np.nan])))
    assert (step.u.tolist(), step.overridden, step.guaranteed) == ([0.25], True, True)
    assert not controller.step([0.25]).overridden


def test_without_a_safe_plan_the_wish_is_never_the_fallback():
    with pytest.raises(tz.InfeasibleError, match="infeasible"):
        integrator().step([9], wanted=[1])
    step = integrator(recover=True).step([9], wanted=[1])
    assert (step.status, step.overridden) == ("recovering", True)
    assert step.u == pytest.approx([-1])
    controller, x = integrator(terminal=True), np.array([4.0])
    with faulty_solvers(controller) as faults:
        for _ in range(10):
            step, faults.kind = controller.step(x, wanted=[1]), "crash"
            x = x + step.u + 0.1
            assert x <= 5
    assert step.fallback


def test_a_guarded_plant_gets_near_its_limit():
    plant, controller = cart()
    x = np.array([-6.0, 0])
    for _ in range(40):
        x = plant.advance(x, controller.step(x, wanted=[1]).u)
        assert x[0] <= 0
    assert x[0] > -0.3


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_an_adversary_who_picks_model_noise_and_wish_breaks_no_limit(seed):
    assume(case := random_options(seed))
    (controller, _, x, u, _), rng = case, np.random.default_rng(seed)
    failures = outages(100, 0.1, 12, rng)
    with faulty_solvers(controller) as faults:

        def fail(t, started):
            faults.kind = failures[t] if started else None

        assume(attack(controller, controller.definition, x, u, 100, rng, fail))
