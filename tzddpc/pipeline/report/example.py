"""Whether a result is of the paper's own example. The paper is judged on nothing else."""

from collections.abc import Iterator, Mapping
from typing import Any

from tzddpc.pipeline.config.layers import merge
from tzddpc.pipeline.config.scenario import Scenario
from tzddpc.pipeline.report.results import Results

PROFILE = "profile"
STUDIES = ("paper", "persistence")

# These say what a result is called, which random numbers it draws, and what solves it.
_INCIDENTAL = ("title", "names", "seed", "solver", "formulation")
_OF_THE_PROFILE = (
    "plant",
    "logs",
    "noise",
    "data",
    "model",
    "gain",
    "states",
    "inputs",
    "cost",
    "x0",
)


def departures(results: Results) -> dict[str, list[str]]:
    """Return, for each source of evidence in this run, the keys that differ from the paper's."""
    found = {name: _of_a_study(results, name) for name in STUDIES if name in results.studies}
    if results.profile is not None:
        found[PROFILE] = _of_the_profile(results)
    return found


def _of_a_study(results: Results, name: str) -> list[str]:
    used = results.settings.study_scenarios[name]
    example = results.published["example"]
    known = [each for each in example["controllers"] if each in used["controllers"]]
    paths = list(
        _differences(_with_controllers(used, known), _with_controllers(_resolved(example), known))
    )
    if name == "persistence" and used["simulation"]["steps"] > example["simulation"]["steps"]:
        # The claim is about every step, so a longer run tests it better.
        paths = [path for path in paths if path != "simulation.steps"]
    if (results.studies[name]["options"] != "").any():
        paths.append("options")
    return paths


def _of_the_profile(results: Results) -> list[str]:
    config = results.settings.config
    used = config["scenarios"][config["profile"]["scenario"]]
    table = _resolved(merge(results.published["example"], results.published["table"]))
    ours, theirs = ({key: each.get(key) for key in _OF_THE_PROFILE} for each in (used, table))
    return list(_differences(ours, theirs))


def _resolved(keys: Mapping[str, Any]) -> dict[str, Any]:
    return Scenario.model_validate(keys).used()


def _with_controllers(scenario: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    """Keep these controllers alone, each with its own horizon."""
    keys = dict(scenario)
    horizon = keys.pop("horizon", None)
    keys["controllers"] = {name: {"horizon": horizon} | keys["controllers"][name] for name in names}
    return keys


def _differences(ours: Any, theirs: Any, at: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        for key in sorted((ours.keys() | theirs.keys()) - set(_INCIDENTAL)):
            yield from _differences(ours.get(key), theirs.get(key), (*at, key))
    elif ours != theirs:
        yield ".".join(at)
