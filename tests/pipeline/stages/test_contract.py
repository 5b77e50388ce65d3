"""Every shipped method passes the contract, and the contract finds what it is meant to."""

import pytest
from problems import ROOT

from tzddpc.cli.main import main
from tzddpc.pipeline.config.methods import METHODS
from tzddpc.pipeline.stages.contract import check_contract

SHIPPED = [(name, kind) for name, method in METHODS.items() for kind in method.measures]

FAULTY = """\
import numpy as np

class Sound:
    def __init__(self, task):
        self.aim = task.cost.reference
    def step(self, y, d=None):
        return np.clip((self.aim - 0.7 * y) / 0.5, -1, 1)

class Greedy(Sound):
    def step(self, y, d=None):
        return (self.aim - 0.7 * y) / 0.5

class Idle(Sound):
    def step(self, y, d=None):
        return 0.0

class Deaf(Sound):
    def set_reference(self, reference):
        pass

class Shared(Sound):
    built = []
    def __init__(self, task):
        self.built.append(self)
        self.aim = task.cost.reference + 0.001 * len(self.built)

class Forgetful(Sound):
    def reset(self, u=None):
        pass
    def step(self, y, d=None):
        self.aim = self.aim + 1e-4
        return super().step(y)

class Brittle(Sound):
    def step(self, y, d=None):
        assert abs(y) < 10
        return super().step(y)
"""


def faults(controller, kind="states", changes=None):
    return {term: fault for term, fault in check_contract(controller, kind, changes) if fault}


@pytest.mark.parametrize(("name", "kind"), SHIPPED)
def test_a_shipped_method_passes(name, kind):
    assert faults({"method": name}, kind) == {}


@pytest.mark.parametrize(("name", "kind"), [each for each in SHIPPED if each[0] != "minmax"])
def test_a_shipped_method_keeps_a_rate(name, kind):
    assert faults({"method": name}, kind, {"rate": [0.4]}) == {}


@pytest.mark.parametrize(
    ("name", "term"),
    [
        ("Greedy", "Its inputs keep"),
        ("Idle", "It brings"),
        ("Deaf", "It follows"),
        ("Shared", "The same task"),
        ("Forgetful", "After reset"),
        ("Brittle", "Far beyond"),
    ],
)
def test_a_fault_is_found_and_no_other(name, term, own_code):
    own_code("faulty.py", FAULTY)
    assert faults({"method": "faulty.py:Sound"}) == {}
    (failed,) = faults({"method": f"faulty.py:{name}"})
    assert failed.startswith(term)


def test_the_command_passes_the_example_and_shows_the_line_of_a_bug(own_code, capsys):
    own_code("mine.py", (ROOT / "config/follow_up.py").read_text())
    own_code("faulty.py", FAULTY)
    assert main(["contract", "mine.py:Mine", "--measures", "states", "--options", "margin: 1"]) == 0
    assert main(["contract", "faulty.py:Brittle", "--measures", "states"]) == 1
    assert "assert abs(y) < 10" in capsys.readouterr().out
    assert main(["contract", "depc"]) == main(["contract", "spc", "--options", "["]) == 1
    assert "did you mean deepc?" in capsys.readouterr().err
