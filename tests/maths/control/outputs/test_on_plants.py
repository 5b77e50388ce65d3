"""`OutputController` on the plants that its models are from."""

import copy
import pickle
import random
import warnings
from dataclasses import replace

import numpy as np
import pytest
from rigs import PLANTS, learnt, record, trial

import tzddpc as tz

Y, U = tz.Limits([-0.8], [0.8]), tz.Limits([-1], [1])
LAGS = {"pole": 0.88, "input_terms": 4, "output_terms": 0}


@pytest.mark.parametrize("name", PLANTS)
def test_limits_are_kept_and_used_and_no_offset_remains(name):
    _, noise, model = learnt(name)
    result = trial(PLANTS[name], model, noise, seed=1, steps=150)
    assert result["violations"] == result["alarms"] == 0
    assert result["rest"] >= 0.85 and result["offset"] < 0.5


@pytest.mark.parametrize("every", [1, 3])
def test_a_start_from_recent_measurements_predicts_the_plant_in_motion(every):
    plant, (log, noise, _) = PLANTS["dead time"], learnt("dead time")
    model = tz.identify(log, every=every, delay=8, **LAGS)
    controller = tz.OutputController(model, tz.Limits([-3], [3]), U, [0.5])
    rng, x, ys = np.random.default_rng(0), np.zeros(len(plant.A)), []
    inputs = np.repeat(rng.uniform(-1, 1, (200, 1)), 4, axis=0)[: model.warm_up + 40]
    for u in inputs:
        ys.append(plant.C @ x + noise * rng.uniform(-1, 1))
        x = plant.advance(x, u)
    controller.reset(y=ys[40:], u=inputs[40:])
    for _ in range(60):
        step = controller.step(plant.C @ x + noise * rng.uniform(-1, 1))
        assert step.as_predicted and step.guaranteed
        for _ in range(every):
            x = plant.advance(x, step.u)
    assert abs(plant.C @ x - 0.5) < noise


def test_the_input_at_rest_is_inferred_and_the_memory_follows_an_override():
    plant, model = PLANTS["inverse response"], learnt("inverse response")[2]
    controller = tz.OutputController(model, tz.Limits([-2], [2]), U, [0.0])
    x, applied = np.linalg.solve(np.eye(2) - plant.A, plant.B @ [0.3]), None
    for t in range(90):
        step = controller.step(plant.C @ x, applied=applied)
        assert step.as_predicted and (step.guaranteed or t * model.every < model.warm_up)
        applied = np.array([-0.7]) if 20 <= t < 40 else step.u
        for _ in range(model.every):
            x = plant.advance(x, applied)


def test_a_start_that_the_first_measurement_contradicts_is_not_guaranteed():
    _, noise, model = learnt("dead time")
    controller = tz.OutputController(model, Y, U, [0.4])
    controller.reset(u=[0.1])  # under which it rests at 0.2
    assert controller.step(0.2 + noise).guaranteed
    controller.reset(u=[0.1])
    with pytest.warns(tz.AssumptionWarning, match="not at rest"):
        step = controller.step([0.5])
    assert not (step.as_predicted or step.guaranteed or controller.step([0.2]).guaranteed)


def test_a_few_still_samples_do_not_show_what_is_on_its_way_through_a_dead_time():
    model = learnt("dead time")[2]
    controller = tz.OutputController(model, Y, U, [0.0])
    controller.reset(y=np.zeros(3), u=np.zeros(3))
    guaranteed = [controller.step([0.0]).guaranteed for _ in range(2 * model.warm_up_steps)]
    assert guaranteed == sorted(guaranteed) and guaranteed[-1] and not guaranteed[0]


@pytest.mark.parametrize(("y", "u", "d"), [(1, 1e9, 1), (1e-9, 1e9, 1e-9), (1e9, 1e-9, 1e9)])
def test_units_change_no_input_behind_a_dead_time(y, u, d):
    plant, within = tz.Plant([[0.8]], [[0.4]], E=[[-0.06]]).delayed(1), tz.Limits([-1], [1])
    data = record(plant, 400, disturbances=within)[0].trajectories[0]

    def inputs(y, u, d):
        filters = {"delay": 1, "pole": 0.8, "input_terms": 1, "output_terms": 0}
        model = tz.identify(y * (data.x + 101325), u * data.u, d * data.d, 1, **filters)
        limits = tz.Limits(None, [y * 101326]), tz.Limits([-u], [u])
        controller = tz.OutputController(
            model, *limits, [y * 101327], disturbances=tz.Limits([-d], [d])
        )
        controller.reset(u=[0])
        x, found = np.zeros(len(plant.A)), []
        for _ in range(20):
            found.append(controller.step(y * (plant.C @ x + 101325), [0]).u / u)
            x = plant.advance(x, found[-1], np.zeros(1))
        return np.array(found)

    assert inputs(y, u, d) == pytest.approx(inputs(1, 1, 1), abs=1e-5)


def test_a_plant_that_has_changed_raises_the_alarm_and_is_still_tracked():
    _, noise, model = learnt("dead time")
    plant, controller = PLANTS["dead time"], tz.OutputController(model, Y, U, [0.4])
    weaker = tz.Plant(plant.A, 0.7 * plant.B, C=plant.C)
    run = tz.simulate_outputs(weaker, controller, 200, sensor_noise=noise)
    assert not run.as_predicted.all() and abs(run.exact[-50:].mean() - 0.4) < noise
    controller.reset(u=[0])
    controller.step([0.0])
    with pytest.warns(tz.AssumptionWarning):
        controller.step([0.5])


def test_a_start_outside_the_limits_raises_or_recovers():
    plant, model = PLANTS["dead time"], learnt("dead time")[2]
    run = tz.simulate_outputs(plant, tz.OutputController(model, Y, U, [0.0]), 80, u0=[0.6])
    assert isinstance(run.error, tz.InfeasibleError) and run.u.shape == (0, 1)
    run = tz.simulate_outputs(
        plant, tz.OutputController(model, Y, U, [0], recover=True), 80, u0=[0.6]
    )
    assert (run.status[0], run.status[-1]) == ("recovering", "optimal") and abs(run.y[-1]) < 0.02


def test_a_measured_disturbance_is_covered_over_its_range():
    plant, within = tz.Plant([[0.8]], [[0.4]], E=[[-0.06]]), tz.Limits([-1], [1])
    log, noise = record(plant, 400, disturbances=within)
    model = tz.identify(log, every=1, delay=0, pole=0.8, input_terms=1, output_terms=0)
    controller = tz.OutputController(model, Y, U, [2.0], disturbances=within)
    d = np.repeat([[0.0], [1.0], [-1.0], [1.0]], 30, axis=0)
    run = tz.simulate_outputs(plant, controller, 120, sensor_noise=noise, d=d)
    assert run.violations(Y, U) == 0 and run.as_predicted.all() and run.y[-1] > 0.5
    controller.reset(u=[0])
    assert not controller.step([0.0], [0.0]).guaranteed  # one d says nothing of those before
    with pytest.raises(tz.InputError, match=r"call step\(y, d\)"):
        controller.step([0.0])


@pytest.mark.parametrize("name", ["dead time", "integrator"])
def test_a_saved_copied_or_pickled_controller_goes_on_alike(name, tmp_path):
    plant, (log, _, model) = PLANTS[name], learnt(name)
    schedule = np.linspace(0, 0.5, 12)[:, None]
    controller = tz.OutputController(model, tz.Limits([-5], [5]), U, schedule, rate=[0.5])
    controller.reset(u=[0])
    x, others = np.zeros(len(plant.A)), []
    for t in range(14):
        if t <= 5:
            tz.save_controller(controller, tmp_path / "c.nc")
        if t == 5:
            resumed = tz.load_controller(tmp_path / "c.nc", resume=True)
            others = [resumed, copy.copy(controller), pickle.loads(pickle.dumps(controller))]
        u = controller.step(plant.C @ x).u
        for other in others:
            assert other.step(plant.C @ x).u == pytest.approx(u, abs=1e-6)
        for _ in range(model.every):
            x = plant.advance(x, u)
    assert tz.load_controller(tmp_path / "c.nc").snapshot()[2].memory is None
    tz.save_model(model, tmp_path / "m.nc")
    data = log.trajectories[0]
    for loaded in map(tz.load_model, (tmp_path / "m.nc", tmp_path / "c.nc")):
        assert (loaded.findings, loaded.structure) == (model.findings, model.structure)
        np.testing.assert_array_equal(loaded.predict(data.x, data.u), model.predict(data.x, data.u))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outputs": tz.Limits([0, 0], [1, 1])}, "outputs must have 1 dimensions"),
        ({"outputs": tz.Limits([0], [0.001])}, "no terminal set"),
        ({"reference": [1, 2]}, "reference must have shape"),
        ({"cost": tz.Cost(np.eye(2))}, "Q must have shape"),
        (
            {"model": tz.ModelSet.known(tz.Plant([[0.5]], [[1]]), tz.Zonotope([0], [[1]]))},
            "from identify",
        ),
    ],
)
def test_bad_arguments_are_named(change, message):
    arguments = {"model": learnt("dead time")[2], "outputs": Y, "inputs": U}
    with pytest.raises(tz.TzddpcError, match=message):
        tz.OutputController(**arguments | change)


def test_both_heaters_of_the_tclab_simulator_stay_under_a_limit():
    tclab = pytest.importorskip("tclab")
    random.seed(0)  # the simulator's noise

    def run(choose, samples, seconds):
        lab, rows = tclab.TCLabModel(synced=False), []
        for t in range(samples):
            lab.update(t * seconds)
            rows.append(y := [lab.T1, lab.T2])
            lab.U1, lab.U2 = choose(t, y)
        return np.array(rows)

    steps = np.repeat(np.random.default_rng(0).uniform(0, 100, (30, 2)), 12, axis=0)
    model = tz.identify(run(lambda t, y: steps[t], 360, 10), steps)
    limits = tz.Limits(None, [50, 45]), tz.Limits([0, 0], [100, 100])
    controller = tz.OutputController(model, *limits, reference=[60, 60])
    controller.reset(u=[0, 0])
    with warnings.catch_warnings(action="error"):
        y = run(lambda t, y: controller.step(y).u, 300 // model.every, 10 * model.every)
    assert (y <= [50, 45]).all() and (y[-20:].mean(axis=0) > [49, 44]).all()


def test_limits_just_wider_than_the_tube_leave_a_controller():
    model = replace(learnt("dead time")[2], fallbacks=())  # a slower one may have a narrower tube
    mean, tube = model.signals.mean[:1], model.tube
    limits = tz.Limits(mean - 1.1 * tube, mean + 1.1 * tube)
    assert tz.OutputController(model, limits, U).step(mean).status == "optimal"
    with pytest.raises(tz.TerminalSetError):
        tz.OutputController(model, tz.Limits(mean - 0.9 * tube, mean + 0.9 * tube), U)
