"""Every method is told the same, meets the same, and is judged by the same."""

import json

import numpy as np
import pytest
from studies import loop_of, study_of

from tzddpc.errors import InputError
from tzddpc.pipeline.benchmark import cell
from tzddpc.pipeline.config.layers import merge
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.stages import profile
from tzddpc.pipeline.stages.contract import check_contract

STATES = {
    "plant": {"A": [[0.5]], "B": [[1]]},
    "states": {"lower": [-2], "upper": [2]},
    "inputs": {"lower": [-1], "upper": [1]},
    "cost": {"reference": [1]},
    "simulation": {"steps": 6},
}
OUTPUTS = {
    "plant": {"A": [[0.8]], "B": [[0.4]]},
    "sensor_noise": [0.01],
    "data": {"samples": 300, "hold": 8},
    "model": {"every": 4, "delay": 0, "pole": 0.8, "input_terms": 2, "output_terms": 0},
    "outputs": {"upper": [3]},
    "inputs": {"lower": [-1], "upper": [1]},
    "cost": {"Q": [[1]], "R": [[0]], "rate": [[0.001]], "reference": [1.5]},
    "horizon": 8,
    "simulation": {"steps": 4},
}
MINE = """\
import random
import numpy as np

class Holds:
    def __init__(self, task, u=0.25):
        self.u = u
    def step(self, y, d=None):
        return self.u

class Follows(Holds):
    def set_reference(self, r):
        self.r = r
    def step(self, y, d=None):
        return np.clip(self.r - 0.5 * y, -1, 1)

def spoils(run, task):
    total = run.y.sum() + task.rng.random()
    run.y[:], run.u[:] = 99, 99
    task.outputs = None
    return total

class Ramps:
    def __init__(self, task, times=1.0, every=1):
        self.rate, self.u, self.every = times * task.rate_for(every), np.zeros(1), every
    def step(self, y, d=None):
        self.u = np.clip(1, self.u - self.rate, self.u + self.rate)
        return self.u

class Tank:
    def __init__(self, bursts=None):
        self.bursts, self.is_loop = bursts, False
    def reset(self, rng):
        self.x = 0.0
    def start_loop(self):
        self.is_loop = True
    def measure(self):
        return self.x
    def apply(self, u, d=None):
        self.x = 0.5 * self.x + u[0]
        if self.is_loop and self.bursts and self.x > 0.9:
            self.x = np.inf if self.bursts == "up" else np.nan

def quickest(run, task):
    return (run.u[task.step_samples:] - run.u[:-task.step_samples]).max()

class Noisy(Tank):
    def apply(self, u, d=None):
        self.x = 0.5 * self.x + u[0] + 0.1 * np.random.randn() + 0.1 * random.random()

class Draws(Holds):
    def step(self, y, d=None):
        np.random.randn(), random.random()
        return self.u

class Previews(Follows):
    preview = True
    def step(self, y, d=None):
        rows = np.atleast_2d(self.r)
        self.r = rows[1:] if len(rows) > 1 else rows
        return rows[0] - 0.5 * y

class Typo(Holds):
    @property
    def every(self):
        return self.evry

class Lazy(Holds):
    def step(self, y, d=None):
        return Answer()

class Answer:
    @property
    def u(self):
        return self.evry

class Inside(Holds):
    def step(self, y, d=None):
        return len(1)
"""


@pytest.fixture(autouse=True)
def mine(own_code):
    own_code("mine.py", MINE)


def plan_of(base, controllers, changes=None, **study):
    scenario = merge(base, changes or {}) | {"controllers": controllers}
    studies = {"s": {"scenario": "p", "seeds": 1, **study}}
    return JobPlan({"run": ["p"], "scenarios": {"p": scenario}, "studies": studies})


def study(*arguments, **options):
    return study_of(plan_of(*arguments, **options), "s").isel(point=0, seed=0)


def loop(base, keys, changes=None):
    return loop_of(plan_of(base, {"a": keys}, changes).scenarios["p"], "a")


def own(name, **options):
    return {"method": f"mine.py:{name}", "options": options or None}


def test_a_method_is_told_the_set_point_before_any_first_step():
    found = study(STATES, {"a": own("Follows")}, starts=2)
    assert found["loss"] == 0 and found["feasible_start"].all()
    *_, survives = check_contract(own("Follows"), "states")
    assert survives.fault == ""


def test_a_cell_of_the_profile_tells_the_set_point_too(monkeypatch):
    monkeypatch.setattr(cell.gc, "freeze", lambda: None)
    follows = loop(STATES, own("Follows"))
    problem = profile._problem(follows, follows.blueprint(), "compact")
    sent = {}
    cell._measure(problem, False, sent.update)
    assert problem.reference == 1 and sent["status"] == "ok"


def test_a_metric_changes_nothing_for_another_or_in_the_saved_loop():
    metrics = {"one": "mine.py:spoils", "two": "mine.py:spoils", "z": "tzddpc.metrics:error"}
    saved = loop(STATES, own("Follows"), {"metrics": metrics}).closed_loops()
    assert saved["one"] == saved["two"] and saved["z"] == 0
    assert saved["x"].max() == 1 and saved["u"].max() == 1


def test_rounding_does_not_pass_the_rate():
    controllers = {"clips": own("Ramps"), "passes": own("Ramps", times=1 + 1e-12)}
    found = study(STATES, controllers, {"rate": [0.1], "u0": [0]})
    assert found["inputs_beyond"].values.tolist() == found["violations"].values.tolist() == [0, 6]


@pytest.mark.parametrize("bursts", ["up", "away"])
def test_the_sample_at_which_a_plant_diverges_is_beyond(bursts):
    controllers = {name: own("Holds", u=u) for name, u in {"a": 0.1, "b": 0.7, "c": 1}.items()}
    plant = {"source": "mine.py:Tank", "options": {"bursts": bursts}}
    found = study(STATES, controllers, {"plant": plant})
    assert found["samples"].values.tolist() == [6, 2, 1] and found["started"].all()
    assert found["beyond"].values.tolist() == [0, 1, 1]
    assert found["excess"].values.tolist() == [0, np.inf, np.inf]


TUNED = {"a": own("Holds") | {"tune": {"options.u": [0.1, 0.3], "horizon": [1, 2]}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sweep": {"controllers.a.options.u": [0, 1]}}, "sweep.controllers.a.options.u changes"),
        ({"sweep": {"controllers.a.options": [{"u": 0}, {"u": 1}]}}, "chooses .*a.options.u"),
        ({"sweep": {"horizon": [3, 4]}}, "tuning chooses horizon"),
        ({"set": {"controllers.a.horizon": 3}}, "set.controllers.a.horizon changes nothing"),
        ({"options": {"big": {"controllers.a.options.u": 1}}}, "options.big.controllers.a"),
        ({"options": {"fixed": {"controllers.a.tune": None}}, "seeds": 9}, "must not change tune"),
    ],
)
def test_a_study_may_not_change_what_is_tuned(keys, message):
    with pytest.raises(SystemExit, match=message):
        plan_of(STATES, TUNED, **keys)


def test_a_study_may_change_what_is_beside_a_tuned_key():
    plan_of(STATES, TUNED, sweep={"controllers.a.options.u_max": [1, 2]})
    plan_of(STATES, TUNED | {"b": own("Holds")}, sweep={"horizon": [3, 4]})
    plan_of(STATES, TUNED, set={"controllers.a.tune": None, "controllers.a.options.u": 1})


@pytest.mark.parametrize("every", [None, 1, 6, 8])
def test_every_method_has_the_same_actuator(every):
    controllers = {name: {"method": name} for name in ("tzddpc", "mpc", "pi", "spc", "oracle")}
    controllers |= {"own": own("Ramps"), "own_3": own("Ramps", every=3)}
    changes = {"rate": [0.05], "metrics": {"quickest": "mine.py:quickest"}}
    found = study(OUTPUTS, controllers, changes | {"simulation": {"every": every, "steps": 6}})
    assert found["quickest"].values == pytest.approx(0.05, rel=1e-3)
    assert not found["inputs_beyond"].any()


def test_a_method_that_takes_the_whole_rate_at_each_sample_is_marked():
    controllers = {"quick": own("Ramps", times=4), "slow": own("Ramps", times=1.1, every=4)}
    found = study(OUTPUTS, controllers, {"rate": [0.05]})
    assert found["inputs_beyond"].values.tolist() == [15, 4]
    task = loop(OUTPUTS, own("Ramps"), {"rate": [0.05]}).task()
    assert (task.rate, task.step_samples, task.rate_for(3), task.rate_for(9)) == (
        0.05,
        4,
        0.025,
        0.05,
    )


def test_a_plant_that_draws_from_the_global_generators_gives_every_method_the_same_noise():
    plant = {"plant": {"source": "mine.py:Noisy"}}
    plan = plan_of(STATES, {"a": own("Holds"), "b": own("Draws")}, plant, seeds=2)
    first, second = study_of(plan, "s")["loss"].values[0]
    assert first[0] == first[1] != second[0] == second[1]
    x = loop(STATES, own("Draws"), plant).closed_loops()["x"].values.ravel()
    assert len(set((x[1:] - 0.5 * x[:-1]).round(9))) == 6


def test_such_noise_cancels_in_the_step_responses():
    responses = loop(OUTPUTS, own("Holds"), {"plant": {"source": "mine.py:Noisy"}}).responses()
    assert responses(3).ravel() == pytest.approx([0, 1, 1.5, 1.75])


def test_a_study_warns_of_runs_that_differ_in_length_unasked():
    def notes(sweep, every=None):
        changes = {"simulation": {"every": every}}
        found = study(OUTPUTS, {"a": own("Holds")}, changes, sweep=sweep)
        return found.attrs.get("notes", "")

    assert "from 2 to 4 samples" in (warned := notes({"model.every": [2, 4]}))
    assert "set simulation.every" in warned
    assert not notes({"model.every": [2, 4]}, every=3)
    assert not notes({"simulation.steps": [2, 4]})


def test_a_method_gets_the_preview_if_it_asks_and_a_warning_otherwise():
    changes = {"simulation": {"anticipate": True, "references": {2: [0.5]}}}
    asks = loop(STATES, own("Previews"), changes)
    told = []
    asks.controller.set_reference = lambda r: told.append(r) or setattr(asks.controller, "r", r)
    saved = asks.closed_loops()
    assert [each.tolist() for each in told] == [[[1], [1], [0.5]]]
    assert saved["loss"] == 0 and "notes" not in saved.attrs
    assert "preview = True" in loop(STATES, own("Follows"), changes).closed_loops().attrs["notes"]
    controllers = {"a": own("Follows"), "b": own("Previews"), "c": {"method": "oracle"}}
    (note,) = json.loads(study(STATES, controllers, changes).attrs["notes"])
    assert note.startswith("Follows is not told the coming set-points")


@pytest.mark.parametrize(
    ("name", "error", "message"),
    [
        ("Typo", AttributeError, "evry"),
        ("Lazy", AttributeError, "evry"),
        ("Inside", TypeError, "len"),
    ],
)
def test_an_error_inside_a_method_is_raised_as_it_is(name, error, message):
    with pytest.raises(error, match=message):
        study(STATES, {"a": own(name)})


@pytest.mark.parametrize(
    ("base", "method", "written", "message"),
    [
        ("Holds", "step", "lambda self: 0", r"1 argument after self, but takes \(\)"),
        ("Holds", "reset", "lambda self, a, b: 0", r"takes \(a, b\): missing"),
        ("Holds", "reset", "True", "but is True"),
        ("Holds", "set_reference", "lambda self: 0", "1 argument after"),
        ("Tank", "reset", "lambda self: 0", "1 argument after"),
        ("Tank", "start_loop", "lambda self, rng: 0", "0 arguments after"),
        ("Tank", "measure", "lambda self, t: 0", "0 arguments after"),
        ("Tank", "apply", "lambda self, u, d: 0", "missing a required argument: 'd'"),
    ],
)
def test_a_wrong_signature_is_named_in_a_line(base, method, written, message, own_code):
    own_code("mine.py", f"{MINE}\nclass Wrong({base}):\n    {method} = {written}\n")
    controller = own("Wrong" if base == "Holds" else "Holds")
    plant = {"source": "mine.py:Wrong" if base == "Tank" else "mine.py:Tank"}
    with pytest.raises(InputError, match=f"^Wrong.{method} must be a method .*{message}"):
        study(STATES, {"a": controller}, {"plant": plant})
