"""The shipped nonlinear plants, and the comparison on them."""

import numpy as np
import pytest
import yaml
from problems import ROOT
from scipy.integrate import solve_ivp
from studies import loop_of

from tzddpc import plants
from tzddpc.maths.data.simulator import excite
from tzddpc.pipeline.config.layers import merge
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.stages.loops.either import loop_for

COMPARISON = yaml.safe_load((ROOT / "config/comparison.yaml").read_text())


@pytest.fixture(scope="module")
def scenarios():
    every = JobPlan(COMPARISON).config.scenarios.values()
    return {each.plant.source: each for each in every if each.plant and each.plant.source}


@pytest.mark.parametrize("name", plants.__all__)
def test_a_plant_is_integrated_well_and_its_declared_load_covers_its_own(name, scenarios):
    plant, keys = getattr(plants, name)({0: 1}), scenarios[f"tzddpc.plants:{name}"]
    span = np.subtract(keys.outputs.upper, keys.outputs.lower)
    u, x = keys.inputs.upper, plant.rest
    for _ in range(10):
        x = plant.advance(x, u, 1.0)
    exact = solve_ivp(
        lambda t, x: plant.rates(x, u, 1.0), (0, 10 * plant.step), plant.rest, rtol=1e-9
    )
    assert np.abs((x - exact.y[:, -1])[: len(span)] / span).max() < 1e-3

    logged = excite(plant, np.tile(keys.u0, (50, 1)), np.empty((50, 0)), None)
    assert np.ptp(logged, axis=0).max() < 1e-3 * span.min()  # it rests, and has no load
    plant.reset()
    plant.start_loop()
    effect = [plant.apply(keys.u0) or plant.measure() - logged[0] for _ in range(240)]
    declared = keys.controllers["declared"]
    assert effect[-1][0] > 0.1 * span[0]
    assert 1.2 * np.max(effect, axis=0) == pytest.approx(declared.load.upper, abs=0.01)
    assert 1.2 * np.max(effect, axis=0)[0] <= declared.load.upper[0]
    assert 1.2 * np.diff(effect, axis=0, prepend=0).max() <= declared.load_rate[0]


class Careless:
    """Random inputs that pass through a guard."""

    def __init__(self, guard):
        self.guard, self.every, self.reset = guard, guard.every, guard.reset
        self.rng, self.wanted = np.random.default_rng(0), [100]

    def step(self, y, d=None):
        if self.rng.random() < self.every / 60:
            self.wanted = self.rng.uniform(0, 100, 1)
        return self.guard.step(y, wanted=self.wanted)


@pytest.mark.filterwarnings("ignore:.*range of the log")
def test_a_declared_load_is_kept_within_limits_that_the_baselines_pass():
    changes = {"data": {"samples": 1000}, "controllers": {"mpc": {"tune": None}}}
    slices = JobPlan(merge(COMPARISON, {"scenarios": {"field_heater": changes}})).scenarios
    declared = loop_of(slices["field_heater"], "declared")

    def outcome(loop, controller):
        return loop.outcome(loop.run(controller, loop.plants[0], 0))

    ours = outcome(declared, declared.controller)
    assert ours["beyond"] == outcome(declared, Careless(declared.build()))["beyond"] == 0
    for name in "pi", "mpc":
        loop = loop_for(slices["field_heater"].controller(name), declared.evidence)
        theirs = outcome(loop, loop.controller)
        assert theirs["beyond"] > 0 and theirs["gap"] < ours["gap"] and theirs["offset"] < 1
