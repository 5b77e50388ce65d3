"""Whether a scenario has what the method of each of its controllers needs."""

from pydantic import ValidationError

from tzddpc.errors import InputError
from tzddpc.pipeline.config.fields import OUTPUTS
from tzddpc.pipeline.config.methods import Needs, Offers
from tzddpc.pipeline.config.scenario import ControllerKeys, Scenario
from tzddpc.pipeline.config.variables import COUNTS, SCORES

_TO_TUNE_BY = ("cost", *SCORES, *COUNTS)


def check_controllers(scenario: Scenario, at: str) -> None:
    """Raise an `InputError` that names the first controller that does not suit its scenario."""
    for name, each in scenario.controllers.items():
        if fault := _fault(scenario, each) or _fault_of_grid(scenario, each):
            raise InputError(f"{at}.controllers.{name}: {fault}")
    known = (*_TO_TUNE_BY, *scenario.metrics)
    rankings = {"tuning.by": scenario.tuning.by}
    for name, each in scenario.controllers.items():
        rankings[f"controllers.{name}.tune_by"] = each.tune_by or []
    for key, scores in rankings.items():
        if unknown := [score for score in scores if score not in known]:
            raise InputError(
                f"{at}.{key}: {unknown[0]!r} is no score; choose from {', '.join(known)}"
            )
    if scenario.logs and scenario.simulation.every:
        raise InputError(
            f"{at}.simulation.every: plants that are drawn from a model have its step: set "
            "model.every instead"
        )


def _fault(scenario: Scenario, keys: ControllerKeys) -> str | None:
    method = keys.record
    if scenario.kind not in method.measures:
        return f"{keys.method} does not work with {scenario.kind}"
    if keys.deadline and not keys.terminal and scenario.kind != OUTPUTS:
        return "deadline needs terminal: true"
    if Needs.TRUTH in method.needs and (scenario.plant is None or scenario.plant.source):
        return f"{keys.method} is told the true linear plant, and there is none: remove it"
    if scenario.simulation.solver_failures and Offers.SAVED not in method.offers:
        return (
            f"the solver of {keys.method} cannot be made to fail, so it would have an easier run: "
            "remove it, or simulation.solver_failures"
        )
    return None


def _fault_of_grid(scenario: Scenario, keys: ControllerKeys) -> str | None:
    if keys.tune and scenario.logs:
        return "tune needs a plant to draw fresh data from, not logs"
    for path, values in (keys.tune or {}).items():
        for value in values:
            try:
                candidate = keys.choosing({path: value})
            except ValidationError as error:
                message = error.errors()[0]["msg"].removeprefix("Value error, ")
                return f"tune.{path}: {message}, with {value!r}"
            if fault := _fault(scenario, candidate):
                return f"tune.{path}: {fault}"
    return None
