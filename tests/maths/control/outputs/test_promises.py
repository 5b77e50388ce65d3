"""Rare paths, on which a step must not say `guaranteed` of what was not checked."""

import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from opponent import Opponent, declared, modelled
from rigs import record

import tzddpc as tz
from tzddpc import Limits

pytestmark = pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")
NOTHING = {"load": None, "load_rate": None}


def is_planned(step):
    return step.u == pytest.approx(step.nominal_inputs[0], abs=1e-6)


def test_a_long_chain_of_filters_keeps_its_tube_and_forgets_its_start():
    log = record(modelled("lag")[0], 800)[0]
    model = tz.identify(log, every=1, delay=2, pole=0.6, input_terms=18, output_terms=0)
    controller = tz.OutputController(model, Limits([-1], [1]), Limits([-1], [1]), [0], recover=True)
    opponent, steps = Opponent(controller, 0), []
    for _ in range(150):
        steps.append(controller.step(opponent.y))
        opponent.advance(steps[-1].u)
    assert steps[-1].guaranteed and steps[-1].tube[1].radius >= model.noise_bound


@pytest.mark.parametrize("wanted", [np.nan, np.inf, 1e4])
def test_an_absurd_wish_gets_the_input_that_was_checked(wanted):
    controller = declared(
        "lag", outputs=Limits([0.6], [None]), inputs=Limits(None, None), rate=None
    )
    controller.reset(u=[0.5])
    step = controller.step([1.0], wanted=[wanted])
    assert step.guaranteed and step.overridden and is_planned(step)


@pytest.mark.parametrize("applied", [1.6, 2.0, 3.0, 1e308])
def test_from_an_input_outside_its_limits_the_plan_knows_the_rate(applied):
    controller = declared("lag", outputs=Limits([-9], [9]), reference=[-3], recover=True)
    controller.step([0.0])
    step = controller.step([0.0], applied=[applied])
    assert step.u == pytest.approx(min(applied - 0.8, 1.5))
    assert is_planned(step) and step.guaranteed == (applied < 9)


@pytest.mark.parametrize("size", [2.02, 2.5, 4])
def test_after_a_jump_that_noise_half_hides_the_tube_holds_the_rest(size):
    controller = declared("lag", reference=[0], **NOTHING)
    model = controller.model
    y = controller.step([0.0]).nominal_states[0, 0]
    for _ in range(60):
        y = controller.step([y], wanted=[0]).nominal_states[1, 0]
    W = model.noise_bound.item()
    assert not controller.step([y + (size - 1) * W], wanted=[0]).as_predicted
    # The plant's own offset has taken in a quarter of that step's −W.
    assert (
        controller.step([y + (size - 1.25) * W], wanted=[0])
        .tube[1]
        .contains([y + (size + 0.5) * W])
    )


def test_a_load_that_outruns_its_rate_keeps_raising_the_alarm():
    controller = declared("lag", outputs=Limits([-99], [99]))
    flags = [controller.step([0.5 * k], wanted=[0]).as_predicted for k in range(40)]
    assert np.mean(flags) < 0.6


def test_an_unknown_past_counts_the_widest_limits_so_far():
    def first_error(inputs, later):
        controller = declared("lag", outputs=Limits([-99], [99]), inputs=inputs, rate=None)
        controller.set_limits(inputs=later)
        controller.reset()
        controller.step([0.0], wanted=[0])
        return controller.snapshot()[2].estimate.error

    narrow, wide = Limits([-2], [2]), Limits([-9], [9])
    assert first_error(narrow, wide) == pytest.approx(first_error(wide, wide))
    assert first_error(narrow, wide)[1] > 4 * first_error(narrow, narrow)[1]


def test_a_lost_first_reading_counts_the_whole_load():
    load, outputs = Limits([0.8], [1.0]), Limits([-3], [3])
    step = declared("lag", load=load, outputs=outputs, allow_missing=True).step([np.nan])
    assert step.guaranteed and step.tube[1].contains([0.8]) and step.tube[1].contains([1.0])


def test_a_refused_start_learns_nothing_of_an_unknown_input():
    controller = declared("lag")
    controller.reset()
    with pytest.raises(tz.InfeasibleError):
        controller.step([1.6])
    assert controller.snapshot()[2].u is None


def test_the_first_d_is_tested_against_its_range():
    step = declared("weather", recover=True).step([0.0], [1.2])
    assert not (step.d_in_range or step.guaranteed)


def test_an_inverse_response_recovers_the_right_way():
    model = modelled("lag")[2]
    weights = replace(model.coefficients, center=np.array([[-0.5, 1.5, 0.0]]))
    model = replace(model, coefficients=weights)
    half = 0.3 * model.signals.scale[:1]
    limits = Limits(model.signals.mean[:1] - half, model.signals.mean[:1] + half)
    controller = tz.OutputController(model, limits, Limits([-1.5], [1.5]), recover=True)
    controller.reset(u=model.signals.mean[1:])
    x = np.pad(model.signals.mean[:1], (0, model.set.n - 1))
    for k in range(200):
        step = controller.step(y := x[:1] + 1.7 * half * (k > 20))
        x = model.set.central_plant.advance(x, step.u)
    assert step.guaranteed and y == pytest.approx(model.signals.mean[:1], abs=0.01)


def test_a_sensor_that_reads_low_does_not_keep_a_fixed_offset_from_its_guarantee():
    plant, _, model = modelled("fixed")
    controller, x = declared("fixed", recover=True, **NOTHING), np.zeros(3)
    controller.reset()
    for _ in range(150):
        step = controller.step(plant.C @ x - 0.7 * model.noise_bound)
        x = plant.advance(x, step.u)
    assert step.guaranteed and plant.C @ x > 0.9


@pytest.mark.parametrize("name", ["lag", "fixed", "coupled", "integrator"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_refused_start_names_its_limit_and_a_remedy_that_works(name, side):
    model = modelled(name)[2]
    p, m, _ = model.signals.sizes
    y = side * np.eye(p)[0] * (2.5 if name == "coupled" else 1.2)  # too far to return in a step
    u = np.zeros(m) if name == "integrator" else np.linalg.solve(model.gains[0], y)
    controller = declared(name, **NOTHING)
    controller.reset(u=u)
    with pytest.raises(tz.InfeasibleError, match="recover=True") as refusal:
        controller.step(y)
    found = pickle.loads(pickle.dumps(refusal.value)).diagnosis
    relation = "≤ 1" if side > 0 else "≥ -1"
    assert found.constraint == f"output limit {model.signals.outputs[0]} {relation}"
    assert found.step == 1 and found.beyond_inputs == (name in ("lag", "fixed"))
    if found.beyond_inputs:  # the output stays where it is, and has its tube round it
        assert found.shortfall == pytest.approx(0.2 + found.noise + found.model, rel=0.05)
    wider = 1 + np.array(json.loads(re.search(r"\[.*\]", found.remedies[0])[0]))
    controller.set_limits(tz.Limits(-wider, wider))
    controller.reset(u=u)
    assert controller.step(y).status == "optimal"
