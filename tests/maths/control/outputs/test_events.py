"""Faults, starts and changes while a controller of outputs runs, in Python and in C."""

import shlex
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from opponent import Operator, Opponent, declared, modelled

import tzddpc as tz
from tzddpc import Limits
from tzddpc.files.export.compiler import find_compiler

pytestmark = pytest.mark.filterwarnings("ignore")
UNIT, BELOW_ONE = Limits([-1], [1]), Limits(None, [1])
PLANT = tz.Plant.from_transfer_function([2], [10, 1], step=1.0).delayed(4)


@cache
def model_of(noise=0.02, size=1.0, every=1):
    log = tz.generate_log(PLANT, 600, sensor_noise=[noise], hold=10, inputs=Limits([-size], [size]))
    return tz.identify(log, every=every, delay=4, pole=np.exp(-0.1), input_terms=1, output_terms=0)


@pytest.fixture(params=["Python", "C"])
def language(request, monkeypatch):
    """A function that gives a controller in this language."""
    if request.param == "Python":
        return lambda controller: controller
    try:
        monkeypatch.setenv("CC", shlex.join([*find_compiler(), "-O0"]))  # which builds quickly
    except tz.CompilerError as error:
        pytest.skip(str(error))
    return tz.compile_controller


def history(inputs, plant=PLANT):
    """Return the outputs beside these inputs from rest at zero, and the state after them."""
    x, outputs = np.zeros(len(plant.A)), []
    for u in inputs:
        outputs.append(plant.C @ x)
        x = plant.advance(x, u)
    return outputs, x


def loop(controller, count, x=None, load=lambda t: 0, fault=lambda t: 0, plant=PLANT, **first):
    """Return the true outputs and the steps. `applied` is for the first step, `wanted` for all."""
    x, outputs, steps = np.zeros(len(plant.A)) if x is None else x, [], []
    for t in range(count):
        outputs.append((plant.C @ x + load(t)).item())
        steps.append(controller.step([outputs[-1] + fault(t)], **first))
        first.pop("applied", None)
        for _ in range(controller.every):
            x = plant.advance(x, steps[-1].u)
    return np.array(outputs), steps


def after_the_guarantee(outputs, steps, since=0):
    flags = [step.guaranteed for step in steps]
    return outputs[flags.index(True, since) + 1 :]


@pytest.mark.parametrize(("name", "seed"), [("lag", 0), ("weather", 1), ("unstable", 2)])
def test_no_sequence_of_events_makes_a_guarantee_false(name, seed):
    operator = Operator(declared(name, recover=True, allow_missing=True), seed)
    operator.run(12)
    operator.calm(150)
    assert operator.step().guaranteed and operator.checked > 100


FAULTS = [
    lambda t: -0.52 * (t == 1),
    lambda t: -3 * (t in (20, 21)),
    lambda t: -0.5 * (20 <= t < 50),
    lambda t: np.interp(t, [20, 40, 60, 100], [0, -0.4, -0.4, 0]),  # it comes and goes unnoticed
]


def test_a_fault_that_is_over_leaves_the_declared_load_covered(language):
    load = {"load": Limits([0], [0.6]), "load_rate": [0.06]}
    controller = language(
        tz.OutputController(model_of(), BELOW_ONE, UNIT, [1.5], rate=[0.003], recover=True, **load)
    )
    for fault in FAULTS:
        controller.reset(u=[0])
        run = loop(controller, 340, load=lambda t: np.clip(0.06 * (t - 300), 0, 0.6), fault=fault)
        assert 0.6 < after_the_guarantee(*run, since=150).max() <= 1


def test_a_wild_reading_that_only_the_offsets_range_gives_away_is_distrusted_too(language):
    controller = language(declared("lag", reference=[0], allow_missing=True))
    controller.reset(u=[0])
    for y in [0.0] * 40 + [5.0]:
        controller.step([y])
    # That has left so much open that the next reading is no surprise. The one after it is lost.
    steps = [controller.step([y]) for y in (-0.6, np.nan, 0.0)]
    assert [step.as_predicted for step in steps] == [False, True, True]


def test_a_wild_reading_is_distrusted_in_the_outputs_that_raise_no_alarm_too():
    controller = declared("coupled", reference=[0, 0])
    for _ in range(40):
        controller.step([0.0, 0.0])
    hidden = controller.model.noise_bound[1]
    assert not controller.step([5.0, hidden]).as_predicted
    assert controller.snapshot()[2].estimate.error[-1] * controller.model.signals.scale[1] > hidden


def test_at_another_level_than_the_logs_the_whole_load_is_covered_too(language):
    wide = {"outputs": Limits([-3], [1]), "inputs": Limits([-3], [3]), "rate": [0.05]}
    controller = language(declared("lag", recover=True, **wide))
    for seed, level in enumerate([-0.7, 0.6]):
        controller.reset(u=[0])
        opponent, steps, outputs = Opponent(controller, seed, level), [], []
        for _ in range(200):
            outputs.append(opponent.y.item())
            steps.append(controller.step(opponent.y))
            opponent.advance(steps[-1].u)
        assert controller.alarms == 1 and all(step.guaranteed for step in steps[100:])
        assert 0.6 < after_the_guarantee(np.array(outputs), steps).max() <= 1


@pytest.mark.parametrize("name", ["lag", "level"])
def test_the_load_of_each_step_stays_in_the_range_that_is_shown(name):
    controller, loads = declared(name), []
    opponent = Opponent(controller, 0)
    for _ in range(300):
        opponent.advance((step := controller.step(opponent.y)).u)
        loads.append(step.load)
    within = controller.offset_range
    assert all(map(within.contains, loads)) and np.ptp(loads) > 0.4 * (within.upper - within.lower)
    assert declared("fixed").offset_range is None


def test_an_input_that_is_applied_before_the_first_step_does_not_erase_the_start(language):
    load = {"load": Limits([-1], [0]), "load_rate": [0.002]}
    own = tz.OutputController(model_of(), BELOW_ONE, UNIT, [1.5], rate=[0.05], recover=True, **load)
    controller, inputs = language(own), [[0.3]] * 100
    outputs, x = history([*inputs, [0.75]])
    for start in {"u": [0.3]}, {}, {"u": inputs, "y": outputs[1:]}:
        controller.reset(**start)
        assert 0.9 < after_the_guarantee(*loop(controller, 150, x, applied=[0.75])).max() <= 1


def test_an_alarm_that_is_made_an_error_still_counts_as_a_step(language):
    controller = language(declared("lag", reference=[0]))
    controller.reset(u=[0])
    assert controller.step([0.0]).guaranteed
    with warnings.catch_warnings(action="error"), pytest.raises(tz.AssumptionWarning):
        controller.step([50.0])
    assert controller.alarms == 1


def test_a_short_history_beyond_the_input_limits_is_not_forgotten(language):
    small, inputs = Limits([-0.2], [0.2]), [[0.0]] * 8 + [[4.0]] * 3 + [[0.0]]
    own = tz.OutputController(model_of(0.002, 0.2, every=5), BELOW_ONE, small, recover=True)
    controller, (outputs, x) = language(own), history(inputs)
    controller.reset(y=outputs[-4:], u=inputs[-4:])
    outputs, steps = loop(controller, 40, x, wanted=[0.2])
    assert after_the_guarantee(outputs, steps).max() <= 1 < outputs.max()


@pytest.mark.parametrize("steps_before", [0, 1])
@pytest.mark.parametrize("saved", [False, True])
def test_a_new_model_keeps_the_history_given_to_reset(steps_before, saved, tmp_path):
    model, inputs = model_of(0.002, 0.2), [[0.0]] * 60 + [[1.5]] * 3 + [[0.0]]
    outputs, x = history(inputs)
    both = [tz.OutputController(model, BELOW_ONE, Limits([-0.2], [0.2])) for _ in range(2)]
    for each in both:
        each.reset(y=outputs, u=inputs)
        loop(each, steps_before, x, wanted=[0.2])
    if saved:
        tz.save_controller(both[0], tmp_path / "c.nc")
        both[0] = tz.load_controller(tmp_path / "c.nc", resume=True)
    both[0].set_model(model)
    for ours, theirs in zip(*(each.snapshot()[2].estimate for each in both), strict=True):
        assert ours == pytest.approx(theirs)


def test_a_new_model_narrows_no_range_that_was_left_open(tmp_path):
    controller = declared("lag", load=None)
    first, model = controller.settings.load, controller.model
    assert first.upper == -first.lower > 0
    tz.save_controller(controller, tmp_path / "c.nc")
    assert tz.load_controller(tmp_path / "c.nc").settings.load.upper == first.upper
    controller.set_model(model_of(size=0.2))
    assert controller.settings.load.upper == first.upper

    controller = declared("weather", disturbances=None)
    model, signals = controller.model, controller.model.signals
    controller.set_model(replace(model, signals=replace(signals, high=signals.high - [0, 0, 0.3])))
    assert controller.settings.disturbances.upper == signals.high[2]


@pytest.mark.parametrize(
    ("outputs", "guaranteed"), [(BELOW_ONE, True), (Limits([0.58], [1]), False)]
)
def test_without_its_sensor_it_settles_on_an_input_for_the_whole_load(
    language, outputs, guaranteed
):
    load = {"load": Limits([0], [0.2]), "load_rate": [0.005]}
    controller = language(
        tz.OutputController(
            model_of(), outputs, UNIT, [1.5], allow_missing=True, recover=True, **load
        )
    )
    controller.reset(u=[0])
    with warnings.catch_warnings(record=True, action="always") as caught:
        y, steps = loop(
            controller,
            320,
            load=lambda t: np.clip(0.005 * (t - 100), 0, 0.2),
            fault=lambda t: np.nan if 60 <= t < 300 else 0,
        )
    assert y[60:].min() >= 0.58 and y[60:].max() <= 1 and not controller.alarms
    assert np.ptp([step.u for step in steps[250:300]]) < 1e-3
    assert steps[299].guaranteed == guaranteed and steps[-1].guaranteed
    assert steps[299].status == ("optimal" if guaranteed else "recovering")
    assert sum("reading is lost" in str(each.message) for each in caught) == (not guaranteed)


@pytest.mark.parametrize("fixed", [False, True])
def test_without_its_sensor_a_model_with_output_terms_retreats_no_further_than_it_must(
    language, fixed
):
    plant, _, model = modelled("echo")
    model = [*model.slower()][-1] if fixed else model
    load = {"input_load": Limits([0], [0.1]), "input_load_rate": [0.01]}
    controller = language(
        tz.OutputController(model, BELOW_ONE, Limits([-10], [10]), [2], allow_missing=True, **load)
    )
    controller.reset(u=[0])
    y, steps = loop(controller, 180, fault=lambda t: np.nan if t >= 80 else 0, plant=plant)
    assert y[80:].min() > y[-1] - 0.1 > 0 and 2 * (steps[-1].u + 0.1) <= 1
    assert (controller.model.structure.following == 0) == fixed


def test_without_its_sensor_it_does_not_kick_an_inverse_response_past_a_limit(language):
    plant = tz.Plant.from_transfer_function([-16, 2], [60, 17, 1], step=1.0)
    model = tz.identify(tz.generate_log(plant, 1000, sensor_noise=[0.005], hold=12), every=1)
    load = {"load": Limits([-0.2], [0.2]), "load_rate": [0.01]}
    soft = Limits(None, [-2])
    controller = language(
        tz.OutputController(model, UNIT, UNIT, [0], soft=soft, allow_missing=True, **load)
    )
    controller.reset(u=[0])
    _, before = loop(controller, 109, plant=plant)
    _, x = history([step.u for step in before], plant)
    controller.set_soft(None)
    y, steps = loop(controller, 60, x, fault=lambda t: np.nan if t >= 3 else 0, plant=plant)
    assert any(step.status == "recovering" for step in steps)
    assert -1 <= y.min() < -0.8 and abs(y[-1]) < 0.1


def test_without_its_sensor_a_level_is_led_away_from_its_only_limit(language):
    plant = modelled("level")[0]
    controller = language(declared("level", outputs=BELOW_ONE, allow_missing=True))
    controller.reset(u=[0])
    pushed = tz.Plant(plant.A, plant.B, offset=plant.B @ [0.03])
    with pytest.warns(tz.FallbackWarning, match="reading is lost"):
        y, _ = loop(controller, 400, fault=lambda t: np.nan if t >= 60 else 0, plant=pushed)
    assert 0.8 < y.max() <= 1


@pytest.mark.parametrize("sign", [1, -1])
def test_recovery_leaves_an_input_limit_at_which_no_plan_exists(language, sign):
    heater = tz.Plant.from_transfer_function([0.6], [300, 40, 1], step=1.0)

    def mirrored(lower, upper):
        return Limits(*np.sort(sign * np.array([[lower], [upper]], float), axis=0))

    log = tz.generate_log(heater, 400, sensor_noise=[0.05], hold=25, inputs=mirrored(0, 40))
    load = {"load": mirrored(-3, 0), "load_rate": [0.03]}
    guard = language(
        tz.OutputController(tz.identify(log), mirrored(-np.inf, 35), mirrored(0, 100), **load)
    )
    guard.reset(u=[0])
    steps = loop(guard, 300, plant=heater, wanted=[40 * sign])[1]
    assert steps[0].status == "recovering" and steps[-1].guaranteed and steps[-1].u == 40 * sign


@pytest.mark.parametrize("pole", [0.995, 1.005])
def test_under_more_of_a_load_than_it_can_answer_the_input_does_all_that_it_can(language, pole):
    """Whether the model leaks a little or runs away a little must not decide which way that is."""
    plant, _, model = modelled("level")
    center = model.coefficients.center.copy()
    center[0, 0] = pole
    model = replace(model, coefficients=replace(model.coefficients, center=center), fallbacks=())
    controller = language(declared("level", model, reference=[0], recover=True))
    controller.reset(u=[0])
    flooded = tz.Plant(plant.A, plant.B, offset=plant.B @ [2.0])
    steps = loop(controller, 60, plant=flooded)[1]
    assert [step.u.item() for step in steps[8:]] == pytest.approx([-1.5] * 52, abs=1e-3)


@pytest.mark.parametrize("error", [KeyboardInterrupt, tz.SolverWarning])
def test_a_step_that_is_broken_off_counts_as_one_with_the_input_held(error, monkeypatch):
    def fail(*_):
        raise error

    broken, told = (tz.OutputController(model_of(), BELOW_ONE, UNIT, [2]) for _ in range(2))
    for controller in broken, told:
        controller.reset(u=[0])
        steps = loop(controller, 7)[1]
    inputs = [step.u for step in steps] + [steps[-1].u] * 2
    y = history(inputs)[0]
    with monkeypatch.context() as patch, pytest.raises(error):
        patch.setattr(broken.planner, "_filter", fail)
        broken.step(y[7])
    told.step(y[7])
    assert broken.snapshot()[2].plan is None
    after, expected = broken.step(y[8]), told.step(y[8], applied=inputs[7])
    assert after.as_predicted and after.u == pytest.approx(expected.u)
    assert after.nominal_states == pytest.approx(expected.nominal_states, abs=1e-6)
