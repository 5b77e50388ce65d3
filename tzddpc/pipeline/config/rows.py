"""The rows of the table of time and memory: the paper's, and then a user's."""

from tzddpc.pipeline.config.scenario import ControllerKeys, Scenario
from tzddpc.pipeline.config.schema import Config


def suits_the_paper(scenario: Scenario) -> bool:
    """Say whether the methods of the paper's table can be built for a scenario."""
    plain = scenario.states and scenario.states.is_zonotope and scenario.inputs.is_zonotope
    has_noise = scenario.noise or scenario.logs
    return bool(plain and has_noise and not (scenario.disturbances or scenario.rate))


def paper_rows(config: Config) -> dict[str, ControllerKeys]:
    """Return the controllers of the paper's table; none if its scenario does not suit them."""
    scenario = config.scenarios.get(config.profile.scenario)
    if scenario is None or not suits_the_paper(scenario):
        return {}
    rows = {"zpc": ControllerKeys(method="zpc"), "tzddpc": ControllerKeys(indexing="paper")}
    for k0 in reversed(config.profile.k0):
        rows[f"tzddpc_k0_{k0}"] = ControllerKeys(indexing="paper", k0=k0)
    return rows
