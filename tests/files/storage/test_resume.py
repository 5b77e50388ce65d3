"""A restart loses nothing: not an option, not a set-point, and not the stored plan."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from problems import double_integrator, seeds
from rooms import Room, random_options

import tzddpc as tz
from tzddpc.files.storage import controller as storage
from tzddpc.maths.simulation.faults import faulty_solvers


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=12)
@given(seed=seeds)
def test_a_resumed_controller_carries_on_as_the_saved_one_does(seed, tmp_path_factory):
    assume(case := random_options(seed))
    (original, plant, x, u0, _), path = case, tmp_path_factory.mktemp("resume") / "c.nc"
    model, d = original.definition.model, np.zeros(plant.E.shape[1])
    original.reset(u0)
    original.set_reference(np.random.default_rng(seed).standard_normal((7, model.n)))
    tz.save_controller(original, path)
    try:
        for w in model.noise.sample_vertices(3):
            x = plant.advance(x, original.step(x, d).u, d) + w
    except tz.InfeasibleError:
        assume(False)
    tz.save_controller(original, path)
    resumed = tz.load_controller(path, resume=True)
    with faulty_solvers(original) as ours, faulty_solvers(resumed) as theirs:
        for t, w in enumerate(model.noise.sample_vertices(6)):
            ours.kind = theirs.kind = "crash" if t < 3 else None
            expected, step = original.step(x, d), resumed.step(x, d)
            assert (step.status, step.guaranteed, step.plan_age) == (
                expected.status,
                expected.guaranteed,
                expected.plan_age,
            )
            assert step.u == pytest.approx(expected.u, abs=1e-4)
            x = plant.advance(x, expected.u, d) + w


def test_only_a_resumed_controller_answers_where_the_usual_problem_is_infeasible(tmp_path):
    problem = double_integrator("consistent").but(cost=tz.Cost(np.eye(2), reference=[5, 0]))
    controller = problem.tzddpc(1, terminal=True)
    run = tz.simulate(
        problem.plant, controller, [-4, 0], 60, noise=tz.Zonotope([0.15, 0.15], np.zeros((2, 0)))
    )
    tz.save_controller(controller, tmp_path / "c.nc")
    with pytest.raises(tz.InfeasibleError):
        tz.load_controller(tmp_path / "c.nc").step(run.x[-1])
    step = tz.load_controller(tmp_path / "c.nc", resume=True).step(run.x[-1])
    expected = controller.step(run.x[-1])
    assert (step.status, step.guaranteed) == (expected.status, True)
    assert step.u == pytest.approx(expected.u, abs=1e-7)


def test_a_resumed_controller_notices_that_the_plant_has_moved_on(tmp_path):
    controller = Room().controller(4)
    controller.step([21, 20], [5])
    tz.save_controller(controller, tmp_path / "c.nc")
    with pytest.warns(tz.AssumptionWarning):
        assert not tz.load_controller(tmp_path / "c.nc", resume=True).step([19, 20], [5]).guaranteed


def test_later_saves_only_patch_the_file_and_equal_one_built_anew(tmp_path, monkeypatch):
    room, path, built, real = Room(), tmp_path / "c.nc", [], storage._image
    monkeypatch.setattr(storage, "_image", lambda *each: built.append(1) or real(*each))
    controller, x = room.controller(4), np.array([21.0, 20.0])
    controller.set_reference([[20, 0], [22, 0], [23, 0]])
    for _ in range(5):
        tz.save_controller(controller, path)
        x = room.plant.advance(x, controller.step(x, [5]).u, [5])
    tz.save_controller(controller, path)
    assert len(built) == 1
    patched, whole = xr.load_dataset(path), storage.pack_controller(controller)
    for key in whole.data_vars.keys() - {"schedule"}:
        xr.testing.assert_identical(patched[key], whole[key])
    assert tz.load_controller(path).schedule.tolist() == [[23, 0]]


@pytest.mark.parametrize(
    "states",
    [
        tz.Limits(None, None),
        tz.Limits(None, [1], [[1, 2]]),
        tz.Zonotope.from_bounds([-1e30, -2], [0.3, 2]),
    ],
)
def test_limits_are_stored_to_the_last_bit(states, tmp_path):
    tz.save_controller(double_integrator("consistent").tzddpc(2, states=states), tmp_path / "c.nc")
    loaded = tz.load_controller(tmp_path / "c.nc").definition.states
    assert type(loaded) is type(states)
    assert np.array_equal(loaded.interval_hull(), states.interval_hull())
