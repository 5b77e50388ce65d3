"""A controller of outputs in a file: of the present format, and of those before."""

from pathlib import Path

import numpy as np
import pytest
from opponent import Opponent, declared

import tzddpc as tz
from tzddpc.files.storage.controller import pack_controller
from tzddpc.files.storage.output_controller import unpack_output_controller

pytestmark = pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")
FORMER = Path(__file__).parent / "format_2"


def test_it_resumes_with_its_load_its_limits_its_alarms_and_its_stored_plan(tmp_path):
    controller, path = declared("weather", allow_missing=True), tmp_path / "c.nc"
    opponent = Opponent(controller, 0)
    controller.set_limits(tz.Limits([-1], [0.9]))
    for t in range(40):
        tz.save_controller(controller, path)
        opponent.advance(controller.step(opponent.y + (t == 20), opponent.d).u)
    tz.save_controller(controller, path)
    resumed, anew = tz.load_controller(path, resume=True), tz.load_controller(path)
    assert resumed.alarms == controller.alarms > 0 == anew.alarms
    assert anew.planner.outputs.upper == [0.9] and anew.settings.load_rate == [0.015]
    for ours, theirs in zip(controller.snapshot()[2].plan, resumed.snapshot()[2].plan, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    for t in range(10):
        y = np.where(t == 4, np.nan, opponent.y)
        step, other = (each.step(y, opponent.d) for each in (controller, resumed))
        assert other.u == pytest.approx(step.u, abs=1e-3) and other.guaranteed == step.guaranteed
        opponent.advance(step.u)


@pytest.mark.parametrize("moved", [0.0, -0.3])
def test_a_level_that_format_3_had_moved_is_put_back_and_its_plan_goes(moved):
    controller = declared("lag")
    opponent = Opponent(controller, 0)
    for _ in range(20):
        opponent.advance(controller.step(opponent.y).u)
    dataset = pack_controller(controller)
    dataset = dataset.drop_vars(["running_levels", "running_history", "running_doubt"])
    dataset["running_level"] = "output", controller.model.coefficients.center[:, -1] + moved
    resumed = unpack_output_controller(dataset, resume=True)
    assert (resumed.snapshot()[2].plan is None) == bool(moved)
    step, other = (each.step(opponent.y) for each in (controller, resumed))
    assert other.guaranteed and other.u == pytest.approx(step.u, abs=1e-3)


@pytest.mark.parametrize("name", ["modes", "integrator"])
def test_a_controller_of_format_2_goes_on_in_mid_run(name):
    with np.load(FORMER / "expected.npz") as file:
        kept = {key.removeprefix(f"{name}_"): file[key] for key in file if key.startswith(name)}
    controller = tz.load_controller(FORMER / f"{name}.nc", resume=True)
    x, last, q = kept["x"], kept["u_in_force"], controller.model.signals.sizes[2]
    np.testing.assert_array_equal(controller.schedule, kept["schedule"])
    for _ in range(80):
        step = controller.step(kept["C"] @ x, np.zeros(q) if q else None)
        assert step.as_predicted and abs(step.u - last) <= 0.5 and -2 <= kept["C"] @ x <= 1
        for _ in range(controller.every):
            x = kept["plant"] @ np.concatenate([x, last := step.u, np.zeros(q), [1]])
    assert step.guaranteed and kept["C"] @ x == pytest.approx(kept["schedule"][-1], abs=0.01)


@pytest.mark.parametrize("reference", [[[None, 0.3]] * 6 + [[None, None]], [None, None]])
def test_goals_are_saved_as_they_are_still_to_come(reference, tmp_path):
    soft = [tz.Limits([0.1], None, [[1, -1]])] * 9 + [tz.Limits([0.2, None], [0.4, 0.5])]
    controller, path = declared("coupled", reference=reference), tmp_path / "c.nc"
    opponent = Opponent(controller, 0)
    for t in range(20):
        if t == 15:  # so the file gains variables
            controller.set_reference(reference)
            controller.set_soft(soft)
            controller.set_price([[1, 2]] * 7 + [[2, -1]])
        opponent.advance(controller.step(opponent.y).u)
        tz.save_controller(controller, path)
    resumed = tz.load_controller(path, resume=True)
    np.testing.assert_equal(tuple(resumed.goals)[2:], tuple(controller.goals)[2:])
    np.testing.assert_equal(resumed.schedule, controller.schedule)
    assert resumed.snapshot()[2].averages == controller.snapshot()[2].averages
    for _ in range(10):
        step, other = (each.step(opponent.y) for each in (controller, resumed))
        assert other.u == pytest.approx(step.u, abs=1e-3)
        opponent.advance(step.u)
