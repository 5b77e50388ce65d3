"""A replay replaces only a replay's files, and takes each name that it gives a point."""

import pytest
import yaml

from tzddpc import InputError
from tzddpc.pipeline import replay
from tzddpc.pipeline.jobs.plan import JobPlan

SCENARIO = {
    "plant": {"A": [[0.9]], "B": [[0.5]]},
    "noise": {"lower": [-0.01], "upper": [0.01]},
    "states": {"lower": [-1], "upper": [1]},
    "inputs": {"lower": [-1], "upper": [1]},
    "x0": [0.5],
    "gain": {"K": [[-0.5]]},
    "simulation": {"steps": 2},
    "controllers": {"best": {"method": "oracle"}},
}


def config(**study):
    studies = {"s": {"scenario": "p", "seeds": 1, **study}}
    return {"run": ["p"], "scenarios": {"p": SCENARIO}, "studies": studies}


def run(out, name, also):
    keys = config(controllers={name: {"method": "oracle"}}) | {"plots": {"also": also}}
    resolved = yaml.safe_dump(keys)
    replay.replay(replay.Request(resolved, ["results/studies/s.nc"], "s", 0, None, str(out)))


@pytest.mark.parametrize("name", ["a.nc", "time.svg", "time.png"])
def test_a_file_that_is_no_replays_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name} exists and is no replay's"):
        run(tmp_path, "a", ["png"])
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_an_earlier_replay_is_replaced_and_what_is_left_of_it_is_named(tmp_path, capsys):
    (tmp_path / "notes.nc").write_text("mine")
    run(tmp_path, "a", ["png", "pdf"])
    assert "Left there" not in capsys.readouterr().out
    run(tmp_path, "b", [])
    assert "earlier replay: a.nc, time.pdf and time.png." in capsys.readouterr().out


@pytest.mark.parametrize(
    "sweep",
    [
        {},
        {"data.samples": [20, 30], "x0": [[0.5], [3.0]]},
        {"noise.scale": [1 / 3, 1e-5], "rate": [None, [0.5]], "cost": [{"R": [[2]]}, {"R": [[3]]}]},
    ],
)
def test_each_name_in_the_list_of_points_is_accepted(sweep):
    plan = JobPlan(config(sweep=sweep))

    def chosen(text):
        return replay._chosen_point(plan, replay.Request("", [], "s", 0, text, ""))

    with pytest.raises(InputError) as refusal:
        chosen("99")
    names = [line.partition(": ")[2] for line in str(refusal.value).splitlines()[1:]]
    assert [chosen(each).values for each in names] == [p.values for p in plan.points["s"].values()]
    if "x0" in sweep:
        assert chosen("x0=3,data.samples=20").values == {"data.samples": 20, "x0": [3.0]}
