"""What every method must do, shipped or a user's own, tried on a small plant of each kind."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from tzddpc.errors import InfeasibleError, InputError, SolverError
from tzddpc.maths.simulation.driver import Driver
from tzddpc.maths.simulation.loop import Trace
from tzddpc.maths.simulation.score import excesses, overdriven
from tzddpc.pipeline.config.checks import check_runnable, check_scenario
from tzddpc.pipeline.config.fields import OUTPUTS, STATES
from tzddpc.pipeline.config.layers import merge
from tzddpc.pipeline.config.methods import Offers
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.jobs.slices import Slices
from tzddpc.pipeline.own import watch
from tzddpc.pipeline.own.loading import seed_globals
from tzddpc.pipeline.stages.loops.base import ScenarioLoop
from tzddpc.pipeline.stages.loops.either import loop_for
from tzddpc.pipeline.stages.seeds import evidence_of

_NAME = "tried"
_STEPS = 20  # at each of two set-points, which the inputs' limits keep a plant from jumping to
_SCENARIOS: dict[str, dict[str, Any]] = {
    STATES: {
        "plant": {"A": [[0.7]], "B": [[0.5]]},
        "noise": {"lower": [-0.002], "upper": [0.002]},
        "data": {"samples": 150, "inputs": "uniform", "sampling": "uniform"},
        "states": {"lower": [-2], "upper": [2]},
        "x0": [-0.5],
        "horizon": 2,
    },
    OUTPUTS: {
        "plant": {"A": [[0.7, 0.3], [0, 0.3]], "B": [[0], [1.2]], "C": [[1, 0]]},
        "sensor_noise": [0.002],
        "data": {"samples": 400, "hold": [1, 6]},
        "model": {"every": 1},
        "outputs": {"lower": [-2], "upper": [2]},
        "horizon": 10,
    },
}
_SHARED = {
    "inputs": {"lower": [-1], "upper": [1]},
    "cost": {"Q": [[1]], "R": [[0.001]], "reference": [1]},
    "u0": [0],
    "simulation": {"steps": 2 * _STEPS, "references": {_STEPS: [-1]}},
}
_NEAR = 0.2  # to a set-point that is 1 from zero


class Verdict(NamedTuple):
    """One term of the contract. `fault` is empty if it holds, and None if it does not apply."""

    term: str
    fault: str | None


def check_contract(
    controller: Mapping[str, Any], kind: str, changes: Mapping[str, Any] | None = None
) -> Iterator[Verdict]:
    """Try a controller, given by its keys of a config, where states or outputs are measured.

    `changes` are laid over the scenario. If the first term fails, no other is tried.
    """
    keys = merge(merge(_SCENARIOS[kind], _SHARED), changes or {})
    try:
        scenario = Scenario.model_validate(keys | {"controllers": {_NAME: controller}})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{fault['loc'][-1]}: {fault['msg'].removeprefix('Value error, ')}"
        ) from None
    check_scenario(scenario, "contract", set())
    check_runnable(scenario, "contract")
    settings = Slices(scenario).all_stages()
    evidence = evidence_of(settings, 0)
    assert not isinstance(evidence, str)
    trials = _Trials(loop_for(settings.controllers[_NAME], evidence))
    for index, (term, test) in enumerate(trials.terms().items()):
        try:
            found = test()
        except Exception as error:  # noqa: BLE001 - whatever goes wrong is the finding
            found = watch.own_fault(error) or str(error) or type(error).__name__
        yield Verdict(term, found)
        if found and index == 0:
            return


class _Trials:
    """Each test returns what is wrong; nothing if all is well, and None if it does not apply."""

    _first: Trace

    def __init__(self, loop: ScenarioLoop) -> None:
        self._loop = loop

    def terms(self) -> dict[str, Callable[[], str | None]]:
        return {
            "It has an input at every step": self._completes,
            "Its inputs keep their limits": self._keeps_inputs,
            "It brings the plant to the set-point": self._tracks,
            "It follows a new set-point": self._follows,
            "It keeps the limits that it guarantees": self._keeps_outputs,
            "The same task and noise give the same inputs": self._repeats,
            "After reset, it is as new": self._resets,
            "Far beyond the limits, it has an input or raises InfeasibleError": self._survives,
        }

    def _run(self, controller: Any, noise: int = 0) -> Trace:
        trace: Trace = self._loop.run(controller, self._loop.plants[0], noise).trace
        return trace

    def _completes(self) -> str:
        self._first = self._run(self._loop.controller)
        error = self._first.error
        return "" if error is None else f"it stops at sample {len(self._first.u)}: {error}"

    def _keeps_inputs(self) -> str:
        task = self._loop.task()
        count = overdriven(self._first, task.inputs, task.rate, task.step_samples).sum()
        return f"{count} do not: clip them to task.inputs" if count else ""

    def _tracks(self) -> str:
        return self._miss_at(_STEPS)

    def _follows(self) -> str | None:
        return (
            self._miss_at(2 * _STEPS) if hasattr(self._loop.controller, "set_reference") else None
        )

    def _miss_at(self, sample: int) -> str:
        reached = self._first.y[sample, 0]
        wanted = self._first.references[sample - 1, 0]
        return (
            "" if abs(reached - wanted) < _NEAR else f"it is at {reached:.3g}, and not {wanted:g}"
        )

    def _keeps_outputs(self) -> str | None:
        if Offers.GUARANTEE not in self._loop.method.offers:
            return None
        count = np.count_nonzero(excesses(self._first.y, self._loop.task().outputs))
        return f"{count} samples are beyond them" if count else ""

    def _repeats(self) -> str:
        # `build` would import the code anew, which hides what two instances share.
        seed_globals(self._loop.settings.stream("method", self._loop.seed))
        second = self._loop.blueprint().build()
        if np.array_equal(self._run(second).u, self._first.u):
            return ""
        return "they differ: draw from task.rng, and keep no state outside the instance"

    def _resets(self) -> str | None:
        controller = self._loop.controller
        if not hasattr(controller, "reset"):
            return None
        self._run(controller, noise=1)
        again = self._run(controller).u
        same = again.shape == self._first.u.shape and np.allclose(again, self._first.u, atol=1e-6)
        return "" if same else "a second closed loop differs from the first"

    def _survives(self) -> str:
        driver = Driver(self._loop.build(), 1)
        driver.reset(np.zeros(1))
        with suppress(InfeasibleError, SolverError), warnings.catch_warnings(action="ignore"):
            driver.tell(self._loop.cost.reference)
            for y in (50.0, -50.0, 0.0):
                driver.ask(np.array([y]), np.empty(0), None)
        return ""
