"""Loads, alarms, and the options of an `OutputController`, on plants that are known."""

import re
import warnings

import numpy as np
import pytest
from opponent import declared, modelled

import tzddpc as tz
from tzddpc import Limits

pytestmark = pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")
UNIT, NOTHING = Limits([-1], [1]), {"load": None, "load_rate": None}


def run(name, controller, steps, **options):
    plant, noise, _ = modelled(name)
    return tz.simulate_outputs(plant, controller, steps, sensor_noise=noise, **options)


@pytest.mark.parametrize("name", ["lag", "fixed"])
def test_an_undeclared_load_is_survived_estimated_and_remembered(name):
    controller, load = declared(name, **NOTHING), 0.6 * (np.arange(300)[:, None] >= 60)
    result = run(name, controller, 300, load=load, references={180: [0.2]})
    assert result.as_predicted[:61].all() and controller.alarms == np.sum(~result.as_predicted) > 0
    assert result.exact[80:180].min() > 0.85 and result.exact[80:180].max() < 1
    assert result.exact[-60:].mean() == pytest.approx(0.2, abs=0.005)
    step = controller.step(result.y[-1])
    assert step.load == pytest.approx(0.6, abs=0.04) and step.guaranteed == (name == "lag")
    controller.reset(u=[0])
    assert controller.alarms == 0


def test_a_declared_load_raises_no_alarm_and_leaves_no_offset_near_the_limit():
    load = np.clip(0.015 * (np.arange(250)[:, None] - 60), 0, 0.25)
    result = run("lag", declared("lag"), 250, load=load, references={150: [0.85]})
    assert result.as_predicted.all() and result.y.max() <= 1
    assert result.exact[-60:].mean() == pytest.approx(0.85, abs=0.005)


def test_a_load_on_a_plant_that_does_not_settle_is_refused_but_cancelled():
    with pytest.raises(tz.InputError, match="does not settle"):
        declared("integrator", load=UNIT)
    plant = modelled("integrator")[0]
    pushed = tz.Plant(plant.A, plant.B, offset=[0.03])
    result = tz.simulate_outputs(pushed, declared("integrator", reference=[0.3]), 300, x0=[0])
    assert result.exact[-1] == pytest.approx(0.3, abs=1e-3)


def test_each_remedy_for_a_load_works():
    large = {"load": Limits([-3], [3]), "load_rate": [0.3]}
    with pytest.raises(tz.TerminalSetError, match="load") as caught:
        declared("lag", **large)
    smaller, wider = caught.value.remedies
    low, high, rate = map(float, re.findall(r"\[(.*?)\]", smaller))
    declared("lag", load=Limits([low], [high]), load_rate=[rate])
    with pytest.raises(tz.TerminalSetError):
        declared("lag", load=Limits([1.1 * low], [1.1 * high]), load_rate=[1.1 * rate])
    moves = {name: float(by) for name, by in re.findall(r"(\w+) by \[(.*?)\]", wider)}
    ends = {name: old + moves.get(name, 0) for name, old in (("outputs", 1), ("inputs", 1.5))}
    declared("lag", **large, **{name: Limits([-end], [end]) for name, end in ends.items()})


def test_a_shorter_step_is_among_the_remedies_where_it_helps():
    with pytest.raises(tz.TerminalSetError, match="every=2"):
        declared("slow steps", load=UNIT, load_rate=[0.08], rate=None)


@pytest.mark.parametrize("given", [{"load": None}, {"load_rate": None}])
def test_a_range_or_a_rate_alone_will_do(given):
    load = np.clip(0.015 * (np.arange(100)[:, None] - 40), 0, 0.2)
    result = run("lag", declared("lag", **given), 100, load=load)
    assert result.as_predicted.all() and result.y[-1] > 0.3 and result.y.max() <= 1


def test_d_that_changes_too_fast_raises_the_alarm_within_its_range():
    controller = declared("weather")
    controller.step([0.0], [0.0])
    with pytest.warns(tz.AssumptionWarning, match="rate"):
        step = controller.step([0.0], [0.5])
    assert step.d_in_range and not (step.as_predicted or step.guaranteed)
    assert not controller.step([0.0], [1.01]).d_in_range


def test_an_input_rests_on_its_bound_and_leaving_the_log_is_said_once():
    controller = declared("lag", outputs=Limits(None, [9]), reference=[8])
    with warnings.catch_warnings(record=True, action="always") as caught:
        steps, x, plant = [], np.zeros(3), modelled("lag")[0]
        for _ in range(60):
            steps.append(controller.step(plant.C @ x))
            x = plant.advance(x, steps[-1].u)
    assert steps[-1].u == pytest.approx(1.5, abs=1e-7) and steps[-1].guaranteed
    assert [step.extrapolating for step in (steps[0], steps[-1])] == [False, True]
    assert sum("range of the log" in str(each.message) for each in caught) == 1


@pytest.mark.parametrize("name", ["lag", "fixed", "integrator"])
@pytest.mark.parametrize("spike", [-0.3, 3, 1e5, -1.7e308])
def test_after_a_wild_reading_no_guaranteed_step_passes_the_limit(name, spike):
    plant, controller = modelled(name)[0], declared(name, **NOTHING)
    x, flags = np.zeros(len(plant.A)), []
    for t in range(170):
        step = controller.step(plant.C @ x + spike * (t == 50))
        x = plant.advance(x, step.u)
        flags.append(step.guaranteed)
        assert plant.C @ x <= 1 or not step.guaranteed
    assert not flags[50] and flags[-1] and plant.C @ x > 0.8


def test_a_lost_reading_needs_leave_and_is_no_alarm():
    with pytest.raises(tz.InputError, match="allow_missing=True"):
        declared("lag").step([np.nan])
    controller = declared("coupled", allow_missing=True)
    steps = [controller.step(y) for y in ([np.nan, 0], [0, np.nan], [np.nan, np.nan])]
    assert controller.alarms == 0 and all(np.isfinite(step.u).all() for step in steps)


@pytest.mark.parametrize(
    "inputs",
    [
        Limits([-1.5, 0], [1.5, 0]),
        Limits([-1.5, -1.5, 0], [1.5, 1.5, 0], [[1, 0], [0, 1], [1, -1]]),
        Limits([-1.5, -1.5, None], [1.5, 1.5, 0.4], [[1, 0], [0, 1], [1, 1]]),
        Limits(None, None),
    ],
    ids=["pinned", "tied", "slanted", "free"],
)
def test_limits_of_any_shape_are_kept_and_used(inputs):
    outputs = Limits([-1, -1, None], [1, 1, 0.7], [[1, 0], [0, 1], [1, 1]])
    result = run("coupled", declared("coupled", outputs=outputs, inputs=inputs, **NOTHING), 80)
    assert result.violations(outputs, inputs) == 0 and set(result.status[-20:]) == {"optimal"}
    assert result.exact[-1].sum() > 0.4 or inputs.upper[1] == 0  # one input cannot raise both


@pytest.mark.parametrize("solver", ["clarabel", "piqp"])
def test_a_solver_that_is_named_gives_the_same_inputs(solver):
    own, other = (run("lag", declared("lag", solver=each), 15) for each in (None, solver))
    assert other.u == pytest.approx(own.u, abs=5e-3) and set(other.status) == {"optimal"}


def test_past_the_deadline_the_stored_plan_is_in_charge_and_that_is_said():
    controller = declared("lag", deadline=1e-9, horizon=4)
    assert controller.step([0.0]).status == "optimal"
    plant, x = modelled("lag")[0], np.zeros(3)
    controller.reset(u=[0])
    with pytest.warns(tz.FallbackWarning, match="deadline"):
        for _ in range(16):
            x = plant.advance(x, (step := controller.step(plant.C @ x)).u)
    assert (step.status, step.plan_age, step.guaranteed) == ("deadline", 15, True)


def test_the_cost_is_the_users():
    def rests(**options):
        return run("lag", declared("lag", reference=[0.5], **options), 80, load=[0.1]).exact[-1]

    assert rests(cost=tz.Cost([[1]], input_l1=0.01)) == pytest.approx(0.5, abs=0.03)
    assert rests(cost=tz.Cost([[1]]), offset_free=False) == pytest.approx(0.6, abs=0.03)
    # (y − 0.5)² + 4 u² with y = 2 u is least at y = 0.25, and the load comes on top.
    assert rests(cost=tz.Cost([[1]], [[4]]), offset_free=False) == pytest.approx(0.35, abs=0.03)


def test_the_released_parts_still_describe_the_model():
    controller = declared("fixed", **NOTHING)
    model, (matrix, vector) = controller.model, controller.rest_input
    u = matrix @ [0.4] + vector
    memory = controller.rest[0] @ np.append(0.4, u) + controller.rest[1]
    ahead = controller.update[0] @ np.concatenate([[0.4], memory, u]) + controller.update[1]
    assert ahead == pytest.approx(memory) and controller.band.distance(memory, [0.4]) < 1e-6
    assert controller.core.step(np.append(0.4, memory)).status == "optimal"
    assert tz.OutputController.around(model, controller.core).settings.rate == [0.8]
    assert declared("lag").core.definition.horizon == 17
