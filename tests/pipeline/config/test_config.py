import re

import pytest
import yaml
from problems import ROOT
from projects import snakemake

import tzddpc as tz
from tzddpc.cli.main import main
from tzddpc.pipeline.config.layers import assign
from tzddpc.pipeline.config.load import known_keys, load_config
from tzddpc.pipeline.jobs.batches import seed_ranges
from tzddpc.pipeline.jobs.plan import JobPlan


def load(overlay):
    return load_config(ROOT / "config" / "config.yaml", overlay)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("horizons", [1], "horizons: unknown key"),
        ("scenarios.pulley.horizn", 3, "pulley.horizn: unknown key; did you mean horizon"),
        ("run", ["nowhere"], "run: 'nowhere' is not defined"),
        ("format_version", 2, "upgrade tzddpc"),
        ("profile.horizons", [1, 0], r"profile.horizons\[1\]: .*greater than or equal to 1"),
        ("profile.seconds", float("inf"), "profile.seconds: .*finite"),
        ("scenarios.pulley.x0", [0, 0, 0, float("nan")], r"scenarios.pulley.x0\[3\]: .*finite"),
        ("scenarios.pulley.x0", [0, 0], r"scenarios.pulley.x0 must have shape \(4,\)"),
        ("scenarios.pulley.horizon", True, "scenarios.pulley.horizon: must be a number"),
        ("scenarios.pulley.inputs.lower", [9], "scenarios.pulley.inputs: lower exceeds upper"),
        ("scenarios.pulley.extends", "pulley_guaranteed", "extends: .*cycle"),
        ("scenarios.pulley.model.method", "boxes", "model.method must be one of 'box', .*'known'"),
        ("scenarios.pulley.controllers.a b", {}, "becomes a file name"),
        (
            "scenarios.pulley.controllers.z",
            {"method": "zpc", "k0": 1},
            "controllers.z: zpc takes no k0",
        ),
        (
            "scenarios.pulley.controllers.z.solver",
            "nonesuch",
            "controllers.z.solver: .*not installed",
        ),
        ("scenarios.double_integrator.plant.A", [[1, 1], [0]], "plant.A: .*same length"),
        ("scenarios.double_integrator.plant.B", [[1]], r"plant.B must have shape \(2, any\)"),
        ("scenarios.double_integrator.plant.step", 0.1, "plant: continuous: true and step"),
        ("scenarios.double_integrator.gain.K", [[1], [2]], r"gain.K must have shape \(1, 2\)"),
        (
            "scenarios.double_integrator.cost.Q",
            [[1, 0], [0, -1]],
            "cost.Q must be symmetric and positive",
        ),
        (
            "scenarios.example_rig.logs.files",
            ["absent.csv"],
            "logs.files: there is no file 'absent.csv'",
        ),
        ("scenarios.example_heated_room.states.lower", [25, None], "states: lower exceeds upper"),
        (
            "scenarios.example_heated_room.states.upper",
            [24],
            r"states.upper must have shape \(2,\)",
        ),
        ("scenarios.example_heated_room.states.upper", [float("nan"), 1], r"upper\[0\]: .*finite"),
        (
            "scenarios.example_heated_room.states.upper",
            [float("-inf"), 1],
            "infinity of the wrong sign",
        ),
        ("scenarios.example_heated_room.states.scale", 2, "scale needs a zonotope"),
        (
            "scenarios.example_heated_room.rate",
            [-1],
            "example_heated_room.rate: .*must not be negative",
        ),
        ("scenarios.example_heated_room.x0", None, "states must be bounded on every side, as x0"),
        ("scenarios.example_heated_room.disturbances", None, "and plant.E go together"),
        ("scenarios.example_heated_room.disturbances.upper", None, "disturbances must be bounded"),
        (
            "scenarios.example_heated_room.simulation.d",
            {3: [1, 2]},
            r"simulation.d.3 must have shape",
        ),
        ("scenarios.example_heated_room.controllers.tzddpc.k0", 1, "as a controller has k0"),
        (
            "scenarios.example_heated_room.names.inputs",
            ["a", "b"],
            "names.inputs must have 1 names",
        ),
        ("profile.scenario", "example_heated_room", "the table is of the paper's method"),
        ("studies.paper.options", {"fast": {"rate": [1, 1]}}, r"options \(fast\).rate"),
        ("export.a b", {"scenario": "pulley", "controller": "tzddpc"}, "export: .*C identifier"),
        ("export.a", {"scenario": "pulley", "controller": "b"}, "export.a.controller: 'b' is not"),
        ("scenarios.mine", {"extends": "pulley"}, r"run: .*add run: \[mine\]"),
        ("scenarios.pulley.controllers.safe", None, "controllers: none is left"),
        ("studies.paper.sweep", {"data.sample": [1]}, "studies.paper: data.sample: unknown key"),
        ("studies.paper.sweep", {"controllers.typo.k0": [1]}, "'typo' is not defined"),
    ],
)
def test_faults_are_named_by_their_key(path, value, message):
    with pytest.raises(tz.InputError, match=message):
        load(assign({}, path, value))


@pytest.mark.parametrize("name", ["quick", "paper", "starter"])
def test_the_shipped_configs_are_valid(name):
    config = load(yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())).config
    budgets = config.profile.seconds, config.profile.memory_mb, config.profile.repeats
    assert (budgets == (40 * 60, 35_000, 5)) == (name == "paper")


def test_an_overlay_can_switch_a_sets_form_and_remove_a_controller():
    changes = {
        "states": {"lower": [-9, -3], "upper": [1, 3]},
        "controllers": {"zpc": "null"},
        "horizon": "4",
    }
    scenarios = load({"scenarios": {"double_integrator": changes}}).config.scenarios
    own = scenarios["double_integrator"]
    assert (own.states.generators, list(own.controllers), own.horizon) == (None, ["tzddpc"], 4)
    assert scenarios["double_integrator_guaranteed"].states.lower == [-9, -3]


def test_a_sweep_is_the_product_of_its_values():
    sweep = {"noise.scale": ["1e-2", 1], "horizon": [3], "controllers.tzddpc.k0": [1, None]}
    points = load({"studies": {"mine": {"scenario": "pulley", "sweep": sweep}}}).studies["mine"]
    found = {
        (p.scenario.noise.scale, p.scenario.horizon, p.scenario.controllers["tzddpc"].k0)
        for p in points
    }
    assert found == {(0.01, 3, 1), (1, 3, 1), (0.01, 3, None), (1, 3, None)}


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"horizon": [2, 12], "data.samples": [50, 60]}, "sweep.horizon .*<name>.horizon"),
        ({"simulation.steps": [5], "title": ["a", "b"]}, "sweep.title changes nothing"),
    ],
)
def test_a_sweep_that_changes_nothing_is_refused(sweep, message):
    with pytest.raises(SystemExit, match=message):
        JobPlan({"studies": {"paper": {"sweep": sweep}}})


@pytest.mark.parametrize("name", ["double_integrator", "pulley_guaranteed", "example_rig"])
def test_weights_on_a_gain_ask_for_lqr(name):
    def method(**gain):
        return load({"scenarios": {name: {"gain": gain}}}).config.scenarios[name].gain.method

    assert (method(R=[[100]]), method(R=[[100]], method="auto")) == ("lqr", "auto")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("run: []\ntitle: Kühler".encode("cp1252"), "line 2: this is not UTF-8"),
        (b"profile:\n\tseconds: 3", "line 2: this is not valid YAML"),
        (b"profile:\n  seconds: 3\n  seconds: 4", "line 3: 'seconds' is given on line 2"),
        (b'{\n\t"run": [],\n\t"run": []}', "line 3: 'run' is given on line 2"),
    ],
)
def test_a_broken_file_is_named_with_its_line(tmp_path, monkeypatch, capsys, content, message):
    (tmp_path / "tzddpc.yml").write_bytes(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr("os.execve")
    for arguments in (["-n"], ["-n", "--configfile=tzddpc.yml"]):
        assert main(["run", *arguments]) == 1
        assert capsys.readouterr().err.startswith(f"tzddpc: tzddpc.yml, {message}")


def test_under_plain_snakemake_a_bad_config_stops_the_run_before_any_job(tmp_path):
    arguments = "--snakefile", str(ROOT / "Snakefile")
    output = snakemake(tmp_path, "run: []\nrun: [pulley]", *arguments, ok=False)
    assert "line 2: 'run' is given on line 1" in output and "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_seed_ranges_keep_what_is_on_disk_and_fill_the_gaps(tmp_path):
    assert list(seed_ranges(tmp_path, 25, 10)) == [(0, 9), (10, 19), (20, 24)]
    for name in ("seeds_0_to_2.nc", "seeds_7_to_30.nc"):
        (tmp_path / name).touch()
    assert list(seed_ranges(tmp_path, 33, 10)) == [(0, 2), (3, 6), (7, 30), (31, 32)]
    assert list(seed_ranges(tmp_path, 2, 10)) == [(0, 2)]


def test_every_key_is_in_the_manual():
    manual = set(
        re.findall(
            r"\w+", " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "config.md").read_text()))
        )
    )
    assert known_keys() <= manual


def test_a_changed_scenario_is_spared_the_options_that_were_written_for_the_shipped_one():
    loaded = load({"scenarios": {"pulley_guaranteed": {"controllers": {"tzddpc": {"k0": 2}}}}})
    assert not loaded.studies["endurance_pulley"][0].variants
    assert loaded.studies["endurance_five_states"][0].variants


def test_the_endurance_config_runs_a_million_steps_with_the_options():
    overlay = yaml.safe_load((ROOT / "config" / "endurance.yaml").read_text())
    loaded = load_config(ROOT / "config" / "config.yaml", overlay)
    points = [(name, each) for name, own in loaded.studies.items() for each in own]
    steps = (
        loaded.config.studies[name].seeds * each.scenario.simulation.steps for name, each in points
    )
    assert sum(steps) == 1_020_000
    assert all(each.variants for _, each in points)
