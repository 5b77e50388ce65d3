from types import SimpleNamespace

from tzddpc.pipeline.report import timing
from tzddpc.pipeline.stages import profile_table

AXES = SimpleNamespace(
    formulations=["compact"], controllers=["zpc"], horizons=[1, 2, 3], has=lambda *_: True
)


def table(disturbed):
    cells = [
        {"status": "ok", "build": 0.25, "repeats": 5},
        {"status": "ok", "build": 1.5, "repeats": 1, "disturbed": disturbed},
        {"status": "over time", "disturbed": disturbed},
    ]
    return profile_table.collect(AXES, [profile_table.as_cell(each) for each in cells])


def test_disturbed_cells_are_counted_and_marked():
    profile = table(True)
    assert "disturbed 2 of 3 cells" in timing.disturbance(profile, None)
    ((row,),) = timing.profile_groups(profile, profile["build"]).values()
    assert row == ["ZPC", "0.25", "1.5‡", "* time‡"]
    assert timing.disturbance(table(False), None) == ""


def test_the_repeats_are_those_that_took_place():
    assert timing.repeats(table(False)) == (
        "The worst of 5 builds is shown, but for 1 slow cell with one."
    )
