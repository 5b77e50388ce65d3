"""Soft limits, prices and outputs without a set-point do in C what they do in Python."""

import copy
import ctypes
import re
import subprocess
from functools import cache
from graphlib import TopologicalSorter

import numpy as np
import pytest
from opponent import Operator, Opponent, declared, rewound, set_whims

import tzddpc as tz
from tzddpc import Limits
from tzddpc.files.export.names import RUNTIME
from tzddpc.maths.control.outputs.reasons import Code

pytestmark = [pytest.mark.usefixtures("cc"), pytest.mark.filterwarnings("ignore")]
RISING = [Limits([-0.3, None], [0.4, 0.5])] * 25 + [Limits([0.1], [0.3], [[1, -1]])]
GOALS = {
    "coupled": {"reference": [None, 0.2], "soft": RISING, "price": [[1, 3]] * 15 + [[3, -1]]},
    "weather": {"reference": [0.6], "soft": [Limits(None, [0.3])] * 30 + [Limits(None, [-0.2])]},
    "level": {"reference": [None], "price": [[1]] * 20 + [[3]] * 20 + [[1]]},
    "tall": {"reference": [0.5, None]},
}


@cache
def built(name):
    return declared(name, recover=True, allow_missing=True, **GOALS[name])


@cache
def _compiled(name, precision):
    return tz.compile_controller(built(name), precision)


def compiled(name, precision="double"):
    return rewound(_compiled(name, precision), built(name), iteration_limit=10_000)


@pytest.mark.parametrize(
    ("name", "precision"), [*((name, "double") for name in GOALS), ("coupled", "single")]
)
def test_it_agrees_through_schedules_a_reset_and_a_lost_reading(name, precision):
    python, ours = copy.copy(built(name)), compiled(name, precision)
    opponent, applied = Opponent(python, 0), None
    for t in range(70):
        if t == 10:
            for each in python, ours:
                each.reset(applied)
        y, d = np.where(t == 50, np.nan, opponent.y), opponent.d if len(opponent.d) else None
        theirs, step = python.step(y, d), ours.step(y, d, applied)
        assert step.u == pytest.approx(theirs.u, abs=2e-3 if precision == "double" else 0.05)
        assert step.guaranteed == theirs.guaranteed
        opponent.advance(applied := theirs.u, 0.3 * np.sin(t / 5 + opponent.signs))
    np.testing.assert_equal(tuple(ours.goals), tuple(python.goals))
    np.testing.assert_equal(ours.reachable.upper, python.reachable.upper)


@pytest.mark.parametrize(
    ("name", "precision"), [("coupled", "double"), ("coupled", "single"), ("level", "double")]
)
def test_no_events_make_a_guarantee_false_whatever_the_goals(name, precision):
    checked = 0
    for seed in range(3):
        controller = compiled(name, precision)
        set_whims(controller, np.random.default_rng(seed))
        operator = Operator(controller, seed)
        operator.run(15)
        checked += operator.checked
    assert checked > 700


def test_solves_that_are_cut_off_carry_on():
    ends = []
    for limit in 10_000, 12:
        controller = compiled("coupled")
        opponent = Opponent(controller, 0)
        for t in range(90):
            controller.iteration_limit = limit if t > 20 else 10_000
            step = controller.step(opponent.y)
            assert step.guaranteed or t < 20
            opponent.advance(step.u, 0 * opponent.signs)
        ends.append(opponent.y)
    assert ends[1] == pytest.approx(ends[0], abs=0.01) and not step.fallback


@pytest.mark.parametrize(
    ("name", "method", "value", "remedy"),
    [
        ("tall", "set_soft", Limits([0, 0], None), "soft limits on these rows"),
        ("tall", "set_reference", [0.5, 0.5], "None for just these outputs"),
        ("weather", "set_reference", [None], "None for just these outputs"),
        ("weather", "set_price", [1], "a price, which may be zero"),
        ("coupled", "set_soft", Limits([0], None, [[1, 1]]), "soft limits on these rows"),
    ],
)
def test_what_it_was_compiled_without_is_refused(name, method, value, remedy):
    controller = compiled(name)
    with pytest.raises(tz.InputError, match=remedy):
        getattr(controller, method)(value)
    np.testing.assert_equal(tuple(controller.goals), tuple(built(name).goals))


def test_c_refuses_bad_schedules_and_changes_nothing():
    controller = compiled("level")
    controller.set_price([0])
    controller.set_limits(inputs=Limits([-1.5], None))
    before, library = controller._bridge.memory.tobytes(), controller.library
    for function, rows in (
        (library.tzc_set_soft, [[0, 1], [1, 0]]),
        (library.tzc_set_soft, [[np.nan, 1]]),
        (library.tzc_set_price, [[1], [np.inf]]),
        (library.tzc_set_price, [[-1]]),
    ):
        values = np.array(rows, float)
        assert function(controller._state, values.ctypes.data_as(ctypes.c_void_p), len(rows)) == -1
        assert function(controller._state, None, 1) == -1
    assert controller._bridge.memory.tobytes() == before


def test_a_set_point_for_a_part_of_the_schedule_is_refused(tmp_path):
    with pytest.raises(tz.InputError, match="only a part of the schedule"):
        tz.export_controller(declared("lag", reference=[[0.5], [None]]), tmp_path)


def test_the_folder_builds_strictly_and_its_example_follows_the_exported_schedules(tmp_path, cc):
    tz.export_controller(built("coupled"), tmp_path, "two", "single")
    (tmp_path / "size.c").write_text(
        '#include <stdio.h>\n#include "two.h"\n'
        "__attribute__((destructor)) static void show(void)\n"
        '{ printf("%d", (int)sizeof(two_state)); }\n'
    )
    strict = "-std=c99 -pedantic -Wall -Wextra -Werror -Wshadow -Wconversion -Wdouble-promotion"
    command = [*cc, *strict.split(), "-fsanitize=undefined,bounds", "-fno-sanitize-recover=all"]
    subprocess.run(
        [*command, "example/main.c", *tmp_path.glob("*.c"), "-lm"], cwd=tmp_path, check=True
    )
    *_, last, size = subprocess.check_output(tmp_path / "a.out", text=True).splitlines()
    y = [float(each) for each in re.search(r"measured (\S+) (\S+),", last).groups()]
    assert y == pytest.approx([0.3, 0.2], abs=0.01)
    page = (tmp_path / "README.md").read_text()
    assert 0 <= 1000 * float(re.search(r"at most ([\d.]+) kB", page)[1]) - int(size) < 400
    assert "`two_set_soft` takes" in page and "`measured[0]` has no set-point" in page


def test_the_codes_of_the_reasons_are_pythons():
    header = (RUNTIME / "outputs" / "tzc_state.h").read_text()
    assert re.findall(r"^    TZC_REASON_(\w+)", header, re.MULTILINE) == [
        each.name for each in Code
    ]


def test_the_files_of_the_c_call_each_other_in_no_circle(tmp_path, cc, tool):
    tz.export_controller(built("coupled"), tmp_path)
    subprocess.run([*cc, "-c", *tmp_path.glob("*.c")], cwd=tmp_path, check=True)
    homes, needs = {}, {}
    for path in tmp_path.glob("*.o"):
        listed = subprocess.check_output([tool("nm"), "-g", path], text=True)
        symbols = re.findall(r" (\w) (\w+)$", listed, re.MULTILINE)
        homes |= {name: path.name for kind, name in symbols if kind != "U"}
        needs[path.name] = [name for kind, name in symbols if kind == "U"]
    calls = {file: {homes[name] for name in needs[file] if name in homes} for file in needs}
    assert list(TopologicalSorter(calls).static_order())[-1] == "controller.o"
