"""A load at the inputs: its bounds against linear programs, and its guarantee on known plants."""

import re
from dataclasses import replace

import numpy as np
import pytest
from opponent import declared, modelled
from scipy import sparse
from scipy.optimize import linprog

import tzddpc as tz
from tzddpc import Limits

pytestmark = pytest.mark.filterwarnings("ignore::tzddpc.AssumptionWarning")
NOTHING = {"load": None, "load_rate": None, "input_load": None, "input_load_rate": None}


def worst(effect, low, high, rate):
    """Return the least and the largest effect of a signal with a range and a rate."""
    changes = sparse.diags([1.0, -1.0], [0, 1], (len(effect) - 1, len(effect)))
    rows, room = sparse.vstack([changes, -changes]), np.full(2 * len(effect) - 2, rate)
    return [sign * linprog(sign * effect, rows, room, bounds=(low, high)).fun for sign in (1, -1)]


def regressors(model, at_input, steps):
    """Return φ at each step, (step, len(φ), tick), for a unit of the first signal at each tick."""
    p, every, count = len(model.tube), model.every, model.coefficients.center.shape[1] - 1
    if at_input:  # its filters run at each sample of the log
        memory = type(model.memory).of(replace(model.structure, every=1), model.signals)
    else:
        memory, every = model.memory, 1
    state, path = np.zeros((len(memory), steps * every)), []
    for t in range(steps * every):
        path.append(state[:count])
        state = memory.rows[:, p : p + len(memory)] @ state
        state[:, t] += memory.rows[:, p + len(memory) if at_input else 0]
    return np.array(path)[::every]


@pytest.mark.parametrize("rate", [0.004, 1.0])
@pytest.mark.parametrize(
    ("name", "at_input"),
    [
        *[(name, True) for name in ("pushed", "slow level", "unstable", "integrator")],
        ("echo", False),
    ],
)
def test_what_a_load_does_to_the_model_holds_the_worst_by_linear_programming(name, at_input, rate):
    low, high, key = -0.02, 0.05, "input_load" if at_input else "load"
    wide = {"outputs": Limits(None, None), "inputs": Limits(None, None), "rate": None}
    controller = declared(
        name, **wide, **NOTHING | {key: Limits([low], [high]), f"{key}_rate": [rate]}
    )
    model, assumed = controller.model, controller.planner.design.assumed
    weights, following = model.coefficients, model.structure.following
    phi = regressors(model, at_input, 250)
    added = weights.center[0, :-1] @ phi
    if not at_input:
        added = np.eye(250) / model.signals.scale[0] - added
    least, most = worst(added[-1], low, high, rate)
    middle, half = assumed.load.middle[0], assumed.load.half[0]
    assert middle - half <= least and most <= middle + half and 2 * half < 1.6 * (most - least)
    fastest = worst(added[-1] - added[-2], low, high, rate)[1]
    assert fastest <= assumed.load.rate[0] < 1.6 * fastest

    bar = 0 * phi[0]
    for each in phi[:-1]:
        bar += following * (each - bar)
    shifts = [
        np.abs(worst(row, low, high, rate)).max() for row in weights.axes[:, :-1] @ (phi[-1] - bar)
    ]
    needed = weights.radius[0] @ shifts
    assert needed <= assumed.noise[0] - weights.noise[0] < 2 * needed


@pytest.mark.parametrize("name", ["level", "slow level", "unstable", "integrator", "pushed"])
def test_a_declared_load_at_the_input_raises_no_alarm_and_passes_no_limit(name):
    plant, noise, model = modelled(name)
    ramp = np.interp(np.arange(260), [80, 100, 150, 170], [0, 0.2, 0.2, 0])[:, None]
    load = {"input_load": Limits([0], [0.2]), "input_load_rate": [0.01 / model.every]}

    def run(**options):
        controller = declared(name, **NOTHING | options)
        return tz.simulate_outputs(plant, controller, 260, sensor_noise=noise, input_load=ramp)

    told = run(**load)
    assert told.as_predicted.all() and 0.5 < told.y.max() <= 1
    assert told.y[-1].max() < run().y[-1].max()  # which is its price


def test_a_simulated_load_at_the_input_moves_in_a_line_within_each_step():
    plant = modelled("slow level")[0]
    controller = declared("slow level", reference=[0])
    run = tz.simulate_outputs(plant, controller, 3, input_load=[[0.2], [0.2], [0.0]])
    assert np.diff(run.exact[:, 0]) - 0.2 * run.u[:, 0] == pytest.approx([0.03, 0.04, 0.01])
    with pytest.raises(tz.InputError, match="input_load must have shape"):
        tz.simulate_outputs(plant, controller, 3, input_load=[[0.2]])


def test_a_rate_alone_gets_a_range_that_is_shown_saved_and_exported(tmp_path):
    controller = declared("level", input_load=None)
    within = controller.settings.input_load
    assert 0.1 < within.upper == -within.lower < 1.5
    tz.save_controller(controller, tmp_path / "c.nc")
    loaded = tz.load_controller(tmp_path / "c.nc")
    assert loaded.settings.input_load.upper == within.upper
    assert loaded.settings.input_load_rate == [0.005]
    tz.export_controller(loaded, tmp_path / "c", "tank")
    assert f"{within.upper[0]:.6g} to `u[0]`" in (tmp_path / "c" / "README.md").read_text()


def test_a_load_that_the_inputs_cannot_answer_is_refused_with_one_that_they_can():
    with pytest.raises(tz.TerminalSetError, match=r"u\[0\] leave ±1.5.* for the load") as caught:
        declared("level", input_load=Limits([-2], [2]))
    low, high, rate = map(float, re.findall(r"\[(.*?)\]", caught.value.remedies[0]))
    assert high > 0.5 and "input_load=" in caught.value.remedies[0]
    declared("level", input_load=Limits([low], [high]), input_load_rate=[rate])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"input_load": Limits(None, [1])}, "input_load must be bounded"),
        ({"input_load": Limits([0, 0], [1, 1])}, "input_load must have 1 dim"),
        ({"input_load_rate": [-1]}, "input_load_rate must not be negative"),
        ({"load_rate": [0.1]}, "does not settle.* as input_load"),
    ],
)
def test_a_bad_load_is_named(given, message):
    with pytest.raises(tz.InputError, match=message):
        declared("level", **given)
