"""A user's methods, plants and metrics in a study, and the fairness of its scores."""

import json
import sys

import numpy as np
import pytest
from studies import loop_of, study_of

import tzddpc as tz
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.pipeline.config.layers import assign, merge
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.jobs.snapshot import Snapshot
from tzddpc.pipeline.own import watch
from tzddpc.pipeline.report.scores import standing
from tzddpc.pipeline.settings import TUNING_SEED
from tzddpc.pipeline.stages import tuning

STATES = {
    "plant": {"A": [[0.9]], "B": [[0.5]]},
    "noise": {"lower": [-0.01], "upper": [0.01]},
    "states": {"lower": [-1], "upper": [1]},
    "inputs": {"lower": [-1], "upper": [1]},
    "x0": [0.5],
    "simulation": {"steps": 10},
}
OUTPUTS = {
    "plant": {"A": [[0.8]], "B": [[0.4]]},
    "sensor_noise": [0.01],
    "data": {"samples": 300},
    "model": {"every": 3, "delay": 0, "pole": 0.5, "input_terms": 1, "output_terms": 0},
    "outputs": {"upper": [1]},
    "inputs": {"lower": [-1], "upper": [1]},
    "simulation": {"steps": 10},
}
MINE = """\
import numpy as np
import tzddpc as tz

class Gain:
    def __init__(self, task, k=1.0, every=1, u=0.0):
        self.k, self.every, self.u = k, every, u
    def step(self, y, d=None):
        return self.u - self.k * y

class Reads(Gain):
    def __init__(self, task):
        super().__init__(task, task.model.center[0, 0])

class Quits(Gain):
    def step(self, y, d=None):
        if y[0] > 0.9:
            raise tz.InfeasibleError("too high")
        return [0.4]

class Random:
    def __init__(self, task):
        self.rng = task.rng
    def step(self, y, d=None):
        return 0.1 * self.rng.normal() + 0.1 * np.random.rand()

class Spoils(Gain):
    def __init__(self, task, gains):
        super().__init__(task, gains.pop())

class Tank:
    def __init__(self, width=1):
        self.width = width
    def reset(self, rng):
        self.x = np.full(self.width, 0.5)
    def measure(self):
        return self.x
    def apply(self, u, d=None):
        self.x = 0.9 * np.sin(self.x) + 0.5 * u

def effort(run, task):
    return np.abs(run.u).sum() / task.inputs.upper

def vector(run, task):
    return run.u
"""


@pytest.fixture(autouse=True)
def mine(own_code):
    own_code("mine.py", MINE)


def plan_of(base, controllers, changes=None, **study):
    scenario = merge(base, changes or {}) | {"controllers": controllers}
    studies = {"s": {"scenario": "p", "seeds": 3, **study}}
    return JobPlan({"run": ["p"], "scenarios": {"p": scenario}, "studies": studies})


def study(*arguments, **options):
    return study_of(plan_of(*arguments, **options), "s").isel(point=0)


def own(name, **options):
    return {"method": f"mine.py:{name}", "options": options or None}


def test_recovery_is_excused_in_violations_and_not_in_beyond():
    found = study(STATES, {"safe": {"recover": True}}, {"x0": [3]}).isel(controller=0)
    assert (found["violations"] == 0).all() and (found["beyond"] == 2).all()
    assert found["excess"].values == pytest.approx(1.2, abs=0.011)
    assert (found["loss"] == found["cost"]).all()


def test_scores_are_of_the_true_signals_at_every_sample_whatever_a_methods_rate():
    constant = {f"each_{n}": own("Gain", k=0, u=1, every=n) for n in (1, 3, 7)}
    cost = {"Q": [[2]], "R": [[3]], "rate": [[5]], "reference": [0.5]}
    found = study(
        OUTPUTS, constant, {"cost": cost, "sensor_noise": [0.05], "simulation": {"every": 3}}
    )
    y = 2 * (1 - 0.8 ** np.arange(1, 31))
    assert (found["samples"] == 30).all() and (found["beyond"] == (y > 1).sum()).all()
    assert found["excess"].values == pytest.approx(y[-1] - 1)
    assert found["loss"].values == pytest.approx(2 * np.sum((y - 0.5) ** 2) + 3 * 30 + 5)
    assert set(found["violations"].values.ravel()) == {9, 10}  # steps, and as measured
    assert (found["step_seconds"] > 0).all()


def test_the_default_cost_needs_no_model_and_is_the_models():
    loop = loop_of(plan_of(OUTPUTS, {"safe": {}}).scenarios["p"], "safe")
    assert loop.every == 3
    for name, value in vars(default_cost(loop.model)).items():
        assert getattr(loop.cost, name) == pytest.approx(value, rel=1e-12)


def test_a_task_holds_the_scenario_and_no_plant():
    changes = {"states": {"lower": [None]}, "rate": [0.5], "cost": {"reference": [0.2]}}
    task = loop_of(plan_of(STATES, {"a": own("Gain")}, changes).scenarios["p"], "a").task()
    assert (task.outputs.lower, task.outputs.upper, task.rate) == (-np.inf, 1, 0.5)
    assert (task.horizon, task.cost.reference, len(task.data[0])) == (5, 0.2, 100)
    assert task.noise.radius == 0.01 and task.model.contains([[0.9]], [[0.5]])
    assert not any(isinstance(each, tz.Plant) for each in vars(task).values())


def test_no_input_is_a_result_that_gains_nothing():
    found = study(STATES, {"quits": own("Quits")}).isel(controller=0)
    assert found["started"].all() and not found["completed"].any() and found["loss"].isnull().all()
    assert "too high" in found["reason"].values[1]


def test_an_input_beyond_its_limits_is_counted_and_marked():
    found = study(STATES, {"wild": own("Gain", k=-3), "tame": own("Gain")})
    assert (found["inputs_beyond"].sel(controller="wild") == 10).all()
    assert standing(found, "wild").overdriven and not standing(found, "tame").overdriven


def test_a_method_that_reads_no_model_runs_where_none_can_be_learnt():
    controllers = {"free": own("Gain"), "reads": own("Reads"), "safe": {}, "spc": {"method": "spc"}}
    found = study(STATES, controllers, {"model": {"method": "consistent"}, "sensor_std": [0.05]})
    assert found["completed"].all("seed").values.tolist() == [True, False, False, True]
    assert not found["learnt"].any() and len(set(found["reason"].values[0])) == 2


def test_a_seed_gives_the_same_in_any_batch_however_a_method_draws_or_spoils_its_options():
    controllers = {"a": own("Random"), "b": own("Random"), "c": own("Spoils", gains=[0.5, 1])}
    whole, split = (study(STATES, controllers, batch=size)["loss"].values for size in (3, 1))
    assert (whole == split).all() and (whole[:, 0] == whole[:, 1]).all()
    assert len(set(whole[:, 0])) == 3


def test_differences_are_paired_by_seed():
    found = study(STATES, {"a": own("Gain"), "b": own("Gain", k=1.001)}, seeds=8, reference="b")
    a, b = found["loss"].values.T
    paired = standing(found, "a")
    assert paired.ratio == pytest.approx(a.mean() / b.mean())
    half = 2.364624 * np.std(a - b, ddof=1) / np.sqrt(8)
    assert paired.ratio_half * b.mean() == pytest.approx(half, rel=1e-5) and half < a.std() / 50


def test_tuning_takes_the_best_of_a_grid_on_seeds_that_the_study_does_not_have():
    tuned = {"a": own("Gain") | {"tune": {"options.k": [0.5, 1.8, 3]}}, "b": own("Gain", k=1.8)}
    plan = plan_of(STATES, tuned, {"simulation": {"sampling": "uniform"}})
    record = tuning.tune(plan.scenarios["p"].tuning("a"), {})
    assert (
        record["seed"].min() >= TUNING_SEED and record["loss"].mean("seed").argmin("candidate") == 1
    )
    found = study_of(plan, "s").isel(point=0)
    assert json.loads(found["tuned"].values[0]) == {"options.k": 1.8}
    assert (found["loss"][:, 0] == found["loss"][:, 1]).all()
    assert not np.isin(record["loss"], found["loss"]).any()


def test_tuning_goes_by_the_scores_that_it_is_given_and_prefers_runs_that_complete():
    changes = {"metrics": {"effort": "mine.py:effort"}, "tuning": {"by": ["beyond", "effort"]}}
    grid = {"a": own("Gain") | {"tune": {"options.k": [-0.4, 1.8, 0.5]}}}
    assert study(STATES, grid, changes)["tuned"].item() == '{"options.k": 0.5}'
    grid["a"]["tune_by"] = ["loss"]
    assert study(STATES, grid, changes)["tuned"].item() == '{"options.k": 1.8}'
    grid = {"a": {"method": "spc", "tune": {"horizon": [60, 2]}}}
    assert study(STATES, grid, {"tuning": {"by": ["beyond"]}})["tuned"].item() == '{"horizon": 2}'


def test_a_metric_becomes_a_variable():
    constant = {"a": own("Gain", k=0, u=-0.05)}
    found = study(STATES, constant, {"metrics": {"effort": "mine.py:effort"}})
    assert found["effort"].values == pytest.approx(0.5)
    with pytest.raises(tz.InputError, match=r"metrics.v: mine.py:vector must return a number"):
        study(STATES, constant, {"metrics": {"v": "mine.py:vector"}})


def test_a_nonlinear_plant_with_its_states_measured():
    changes = {"plant": {"source": "mine.py:Tank"}, "x0": None, "data": {"inputs": "uniform"}}
    changes["data"]["inputs"] = {"lower": [-0.2], "upper": [0.2]}
    changes |= {"noise": {"lower": [-0.03], "upper": [0.03]}, "model": {"method": "consistent"}}
    found = study(STATES, {"safe": {"horizon": 1}, "spc": {"method": "spc"}}, changes)
    assert found["completed"].all() and (found["loss"] < 0.01).all()
    assert "contains_truth" not in found
    with pytest.raises(tz.InputError, match=r"Tank.measure must return 1 number"):
        study(STATES, {"safe": {}}, assign(changes, "plant.options.width", 2))


def test_a_sweep_of_one_controllers_option_runs_the_others_once():
    sweep = {"controllers.a.options.k": ["1e-3", 1]}  # as YAML reads it
    plan = plan_of(STATES, {"a": own("Gain"), "safe": {}}, sweep=sweep)
    found = study_of(plan, "s")
    assert found["sweep_controllers_a_options_k"].values.tolist() == [0.001, 1]
    assert len(plan.studies.batches(type("Job", (), {"study": "s"}))) == 3
    assert (found["loss"][0] == found["loss"][1]).all("seed").values.tolist() == [False, True]


def test_options_may_have_any_name():
    base = {"options": {"method": "x", "lower": 0, "Q": 1}}
    assert (
        merge(base, {"options": {"K": 2, "center": 3}})["options"].items() > base["options"].items()
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (own("Gian"), "mine.py has no class or function 'Gian'; did you mean Gain?"),
        (own("Gain", evry=2), "mine.py:Gain has no option 'evry'; did you mean every?"),
        (own("Spoils"), "mine.py:Spoils cannot be built .*gains"),
        (own("Tank"), "an object with a method step"),
        (own("Gain", every=0), "Gain.every must be a whole number"),
        (own("Gain", u=[1, 2]), "Gain.step must return 1 number"),
        ({"method": "deepc", "options": {"wieght": 1}}, "did you mean weight?"),
        ({"method": "oracle", "options": {"truth": 1}}, "has no option 'truth'"),
    ],
)
def test_a_mistake_stops_the_study_and_is_named(keys, message):
    with pytest.raises(tz.InputError, match=message):
        study(STATES, {"a": keys})


@pytest.mark.parametrize(
    ("keys", "changes", "message"),
    [
        ({"method": "yours.py:Gain"}, {}, "controllers.a.method: there is no file 'yours.py'"),
        ({"method": "no.such:Gain"}, {}, "there is no module 'no.such'"),
        ({"method": "mine.py"}, {}, "must name a file and what is in it"),
        ({"method": "DeePC"}, {}, "did you mean deepc"),
        (
            own("Gain") | {"terminal": True},
            {},
            "takes no terminal; its own values go under options",
        ),
        ({"options": {"k": 1}}, {}, "tzddpc takes no options"),
        (own("Gain", k=float("inf")), {}, "finite numbers"),
        (own("Gain") | {"tune": {"k": [1]}}, {}, "did you mean options.k"),
        ({"tune": {"horizon": [0]}}, {}, "tune.horizon: .*greater than or equal to 1"),
        ({"tune": {"horizon": [2]}, "tune_by": ["los"]}, {}, "a.tune_by: 'los' is no score"),
        ({}, {"tuning": {"by": ["los"]}}, "tuning.by: 'los' is no score"),
        ({}, {"metrics": {"loss": "mine.py:effort"}}, "have a variable 'loss' already"),
        ({}, {"plant": {"source": "mine.py:Tank"}}, "x0: a plant of your own has its own start"),
        ({"method": "oracle"}, {"plant": {"source": "mine.py:Tank"}, "x0": None}, "true linear"),
        (own("Gain"), {"simulation": {"solver_failures": 0.1}}, "an easier run"),
        ({}, {"sensor_std": [1, 2]}, "sensor_std must have shape"),
    ],
)
def test_a_mistake_in_the_config_is_named_before_any_code_runs(keys, changes, message):
    with pytest.raises(SystemExit, match=message):
        plan_of(STATES, {"a": keys}, changes)
    assert "mine" not in sys.modules


USES = "{}\nclass M:\n    def __init__(self, task): pass\n    def step(self, y, d=None): return U\n"


@pytest.mark.parametrize(
    ("method", "files"),
    [
        ("a/m.py:M", {"a/m.py": "from helper import U", "a/helper.py": "U = 0.25"}),
        ("b/m.py:M", {"b/m.py": "from .h import U", "b/h.py": "U = 0.25", "b/__init__.py": ""}),
        ("c.m:M", {"c/m.py": "from c.h import U", "c/h.py": "U = 0.25"}),
        ("json.py:M", {"json.py": "U = float(open('u.txt').read())", "u.txt": "0.25"}),
        ("é x.py:M", {"é x.py": "U = __import__('la' + 'te').U", "late.py": "U = 0.25"}),
    ],
)
def test_code_is_found_however_it_is_laid_out_and_all_that_it_reads_is_noted(
    method, files, own_code
):
    for index, (name, text) in enumerate(files.items()):
        own_code(name, text if index else USES.format(text))
    loops = loop_of(plan_of(STATES, {"a": {"method": method}}).scenarios["p"], "a").closed_loops()
    assert loops["u"][0, 0, 0] == 0.25 and set(watch.opened()) == set(files)


def test_two_folders_each_get_their_own_module_of_one_name(own_code):
    for folder, value in (("a", 0.25), ("b", 0.5)):
        own_code(f"{folder}/m.py", USES.format("from helper import U"))
        own_code(f"{folder}/helper.py", f"U = {value}")
    slices = plan_of(STATES, {name: {"method": f"{name}/m.py:M"} for name in "ab"}).scenarios["p"]
    assert [loop_of(slices, name).controller.step(0) for name in "ab"] == [0.25, 0.5]


@pytest.mark.parametrize(
    "reading",
    [
        "import numpy; numpy.memmap('data', 'u1')[0]",
        "import sqlite3; sqlite3.connect('data').close()",
        "import subprocess; subprocess.run(['cat', 'data'], capture_output=True)",
        "import ctypes, contextlib\nwith contextlib.suppress(OSError): ctypes.CDLL('./data')",
    ],
)
def test_a_file_that_is_handed_to_compiled_code_is_noted(reading, own_code):
    own_code("m.py", USES.format(f"U = 0\n{reading}"))
    own_code("data", "1")
    loop_of(plan_of(STATES, {"a": {"method": "m.py:M"}}).scenarios["p"], "a").build()
    assert set(watch.opened()) == {"m.py", "data"}


def test_a_file_that_an_option_names_is_noted_unless_the_job_changes_it(own_code):
    code = "import os\nclass M:\n    def __init__(self, task, files, text): os.system('ls >out')"
    own_code("m.py", code + "\n    def step(self, y, d=None): return 0\n")
    own_code("weights.h5", "1")
    own_code("out", "")
    options = {"files": [{"in": "weights.h5"}, "out", "absent"], "text": "\0" + 500 * "x"}
    keys = {"a": {"method": "m.py:M", "options": options}}
    loop_of(plan_of(STATES, keys).scenarios["p"], "a").build()
    assert set(watch.opened()) == {"m.py", "weights.h5"}


@pytest.mark.parametrize(
    ("looking", "new"),
    [
        ("import os; os.path.exists('more.txt')", "more.txt"),
        ("import pathlib; pathlib.Path('gains/b').is_file()", "gains/b"),
        ("import glob; glob.glob('gains/*')", "gains/b"),
        ("import pathlib; list(pathlib.Path().glob('*.txt'))", "more.txt"),
        ("try: open('more.txt')\nexcept OSError: pass", "more.txt"),
        ("import numpy\ntry: numpy.loadtxt('more.txt')\nexcept OSError: pass", "more.txt"),
        ("try: import local\nexcept ImportError: pass", "local.py"),
    ],
)
def test_a_file_that_was_looked_for_in_vain_counts_once_it_is_there(looking, new, own_code):
    own_code("m.py", USES.format(f"U = 0\n{looking}"))
    own_code("gains/a", "1")
    loop_of(plan_of(STATES, {"a": {"method": "m.py:M"}}).scenarios["p"], "a").build()
    opened = watch.opened()

    def is_current():
        return all(Snapshot().hash(path) == digest for path, digest in opened.items())

    own_code("results/new.nc", "")
    own_code("gains/.hidden", "")
    assert is_current()
    own_code(new, "")
    assert not is_current()


LAZY = """\
class M:
    def __init__(self, task): pass
    def step(self, y, d=None):
        {0}
        return U

class P:
    def reset(self, rng): self.x = 0.0
    def measure(self): return [self.x]
    def apply(self, u, d=None):
        {0}
        self.x = U * u[0]
"""


@pytest.mark.parametrize(
    ("place", "importing", "helper"),
    [
        ("m.py", "from params import U", "params.py"),
        ("m.py", "from utils import U", "utils/__init__.py"),
        ("m.py", "import utils.params; U = utils.params.U", "utils/params.py"),
        ("src/m.py", "from . import U", "src/__init__.py"),
    ],
)
def test_a_method_and_a_plant_keep_their_own_modules_of_one_name(
    place, importing, helper, own_code
):
    for folder, value in (("a", 0.25), ("b", 0.5)):
        own_code(f"{folder}/{place}", LAZY.format(importing))
        own_code(f"{folder}/{helper}", f"U = {value}")
    changes = {"plant": {"source": f"b/{place}:P"}, "x0": None}
    plan = plan_of(STATES, {"a": {"method": f"a/{place}:M"}}, changes)
    loops = loop_of(plan.scenarios["p"], "a").closed_loops()
    assert (loops["u"][0, :-1] == 0.25).all() and (loops["x"][0, 1:] == 0.125).all()


def test_what_a_class_or_its_helper_keeps_does_not_reach_the_next_seed(own_code):
    own_code("helper.py", "seen = []")
    code = "import helper\nclass M:\n    seen = []\n    def __init__(self, task): pass\n"
    code += "    def step(self, y, d=None):\n        M.seen.append(0); helper.seen.append(0)\n"
    own_code("m.py", code + "        return 0.001 * (len(M.seen) + len(helper.seen))\n")
    keys = {"a": {"method": "m.py:M"}}
    found = study(STATES, keys, {"metrics": {"effort": "mine.py:effort"}})
    assert found["effort"].values == pytest.approx(0.002 * sum(range(11)))


def test_a_file_that_the_code_writes_is_no_input_of_it(own_code):
    own_code("m.py", USES.format("open('n.txt', 'a').write('1'); U = len(open('n.txt').read())"))
    loop_of(plan_of(STATES, {"a": {"method": "m.py:M"}}).scenarios["p"], "a").build()
    assert set(watch.opened()) == {"m.py"}
