"""Why a step is not guaranteed, or has overridden a wish."""

import pickle

import numpy as np
import pytest
from opponent import declared
from problems import double_integrator
from wishes import asked

import tzddpc as tz
from tzddpc import Limits
from tzddpc.maths import qp
from tzddpc.maths.control.outputs.reasons import Evidence
from tzddpc.maths.control.outputs.solver import Solver
from tzddpc.maths.control.step import SOLVER_FAILURE

pytestmark = pytest.mark.filterwarnings("ignore")


def settled(name, **changes):
    p = 2 if name == "coupled" else 1
    controller = declared(name, reference=[0] * p, **changes)
    for _ in range(25):
        step = controller.step([0] * p, [0] if name == "weather" else None)
    assert step.guaranteed and step.reason == ""
    return controller


def test_an_alarm_names_its_signal():
    controller = settled("coupled")
    assert "reading of y[1] is outside" in controller.step([0, 50]).reason
    assert "disturbance d[0]" in settled("weather").step([0], [0.9]).reason
    assert "first reading of y[1]" in declared("coupled", recover=True).step([0, 0.9]).reason


def test_an_unknown_start_names_the_signal_whose_past_is_open():
    controller = declared("lag", reference=[0])
    controller.reset()
    reasons = [controller.step([0]).reason for _ in range(40)]
    assert "recent past of u[0]" in reasons[0] and reasons[-1] == ""


def test_a_lost_reading_is_named_once_it_ends_the_guarantee():
    controller = settled("level", allow_missing=True)
    steps = [controller.step([np.nan]) for _ in range(60)]
    assert [bool(step.reason) for step in steps] == [not step.guaranteed for step in steps]
    assert steps[0].guaranteed and "reading of y[0] is lost" in steps[-1].reason


def test_a_recovery_names_the_limit_as_it_was_at_that_step():
    controller = settled("coupled")
    controller.set_limits(Limits([-1, 0.6], [1, 1.5]), Limits([-0.1, -0.1], [0.1, 0.1]))
    step = controller.step([0, 0])
    controller.set_limits(Limits([-1, -1], [1, 1]))
    assert "no plan keeps the output limit y[1] ≥ 0.6" in pickle.loads(pickle.dumps(step)).reason


def test_a_recovery_names_the_limit_that_is_passed_first():
    load = {"load": Limits([-0.2], [0.1]), "load_rate": [0.02]}
    controller = asked("heaters", [0.9], Limits([0.5], None), **load)
    controller.reset(u=[0.45, 0.45])
    controller.step([0.9])
    controller.set_limits(Limits([0.2], [0.7]))
    assert all("y[0] ≤ 0.7" in controller.step([y]).reason for y in (0.9, 0.81, 0.73))


@pytest.mark.parametrize(
    ("name", "changes", "wanted", "words"),
    [
        ("lag", {"rate": [0.3]}, [1], "rate limit of u[0]"),
        ("lag", {"inputs": Limits([-0.5], [0.5])}, [-1e9], "input limit u[0] ≥ -0.5"),
        ("coupled", {"outputs": Limits([-9, -0.5], [9, 9])}, [0, -1.4], "output limit y[1] ≥ -0.5"),
        ("coupled", {}, [0, np.nan], "wanted u[1] is not a number"),
    ],
)
def test_an_overridden_wish_names_what_overrode_it(name, changes, wanted, words):
    step = settled(name, **changes).step([0] * len(wanted), wanted=wanted)
    assert step.guaranteed and step.overridden and words in step.reason


def test_a_solver_that_goes_in_circles_has_failed_only_if_there_is_a_plan(monkeypatch):
    pressed, hopeless = settled("lag"), settled("coupled")
    hopeless.set_limits(Limits([-1, 0.6], [1, 1.5]), Limits([-0.1, -0.1], [0.1, 0.1]))
    solve = qp.solve

    def circling(*arguments, **settings):
        answer = solve(*arguments, **settings)
        return answer._replace(exit=qp.Exit.CYCLING) if answer.exit in hidden else answer

    monkeypatch.setattr(qp, "solve", circling)
    hidden = [qp.INFEASIBLE]
    assert "no plan keeps the output limit y[1] ≥ 0.6" in hopeless.step([0, 0]).reason
    hidden = [qp.OPTIMAL]
    assert pressed.step([0], wanted=[9]).status == SOLVER_FAILURE


def test_a_solver_that_fails_is_named(monkeypatch):
    def fail(*_):
        raise tz.SolverError("no more plans")

    controller = settled("lag")
    monkeypatch.setattr(Solver, "solve", fail)
    assert controller.step([0]).reason == ""
    assert "stored plan" in controller.step([0], wanted=[0.5]).reason
    assert "solver" in controller.step([0], applied=[0.01]).reason


def test_nothing_is_worked_out_until_it_is_read(monkeypatch):
    asked = []
    monkeypatch.setattr(Evidence, "text", lambda self: asked.append(self) or "words")
    step = settled("lag").step([0], wanted=[9])
    assert not asked
    assert step.reason == step.reason == "words" and len(asked) == 1


def test_a_step_from_the_state_has_a_reason_too():
    problem = double_integrator("consistent", sampling="uniform")
    controller = problem.tzddpc(6, terminal=True)
    assert controller.step(problem.x0).reason == ""
    assert "outside the set" in controller.step(np.add(problem.x0, [0.5, 0])).reason
