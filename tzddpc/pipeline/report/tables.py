"""The tables of a scenario and of a study."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.names import Names, renamed
from tzddpc.pipeline.report.results import ScenarioResults
from tzddpc.pipeline.report.words import NONE, Table, number


def gain_table(scenarios: Sequence[ScenarioResults]) -> Table:
    """Return each scenario's gain with its verification."""
    rows, notes = [], []
    for scenario in scenarios:
        found = scenario.verification
        row = [
            scenario.title,
            scenario.model.attrs["method"],
            found.attrs["method"].replace("_", " "),
        ]
        if "K" in found:
            sampled = f"{int(found['unstable'])} of {int(found['samples']):,}"
            risk = f"{float(found['epsilon']):g}, {float(found['delta']):g}"
            certificate = (
                f"{number(found['certificate'])}: {'holds' if found['certified'] else 'fails'}"
            )
            row += [
                words.matrix(found["K"]),
                risk,
                sampled,
                number(found["spectral_radius"]),
                certificate,
            ]
        rows.append(row + [NONE] * (8 - len(row)))
        if "refusal" in found.attrs:
            notes.append(f"{scenario.title}: {renamed(found.attrs['refusal'], scenario.names)}.")
    header = [
        "Scenario",
        "Model set",
        "Method",
        "K",
        "ε, δ",
        "Unstable samples",
        "Largest ρ",
        "Certificate",
    ]
    return Table(header, rows, labels=4, notes=tuple(notes))


def loop_table(scenario: ScenarioResults) -> Table:
    """Return each controller's closed loops, with the reason where one stopped."""
    rows, notes = [], []
    for name, run in scenario.simulations.items():
        settings = parameters(run)
        row = [name, words.controller(settings["controller"])]
        if "refusal" in run.attrs:
            rows.append([*row, "no controller", *[NONE] * 4])
            notes.append(f"There is no controller {name}: {renamed(run.refusal, scenario.names)}.")
            continue
        asked = settings["simulation"]["steps"] * run.sizes["run"]
        rows.append(
            [
                *row,
                f"{int(run['steps'].sum()):,} of {asked:,}",
                *(
                    str(int(each.sum()))
                    for each in (run["violations"], run["fallbacks"], run["surprises"])
                ),
                NONE if "reason" in run.attrs else number(run["cost"].mean(), 4),
            ]
        )
        if np.isnan(factor := float(run["enlargement"])):
            notes.append(f"No enlargement of the state limits up to 100% keeps {name} feasible.")
        elif factor > 1:
            notes.append(
                f"The smallest enlargement of the state limits that keeps {name} feasible is "
                f"{factor - 1:.1%}. Its violations are counted against the limits as given."
            )
        if recovering := int(run["recovering"].sum()):
            notes.append(
                f"{name} has no safe plan on {recovering:,} steps, and steers back without a "
                "guarantee. A state outside its limits on those is not counted as a violation."
            )
        if "reason" in run.attrs:
            notes.append(f"{name} stops. {_explained(run.reason, scenario.names)}")
    header = [
        "Name",
        "Controller",
        "Steps with an input",
        "Violations",
        "Fallbacks",
        "Outside prediction",
        "Cost",
    ]
    return Table(header, rows, labels=2, notes=tuple(notes))


def model_table(scenario: ScenarioResults) -> Table:
    """Return the learnt model, entry by entry, as centre ± half-width."""
    model = scenario.model
    states, inputs, measured = scenario.names
    center, radius = (
        np.column_stack([model[a], model[b]])
        for a, b in (("center", "offset"), ("radius", "offset_radius"))
    )
    header = [
        *states,
        *inputs,
        *measured,
        *["offset"] * bool(radius[:, -1].any() or center[:, -1].any()),
    ]
    rows = [
        [name, *(f"{number(center[i, j])} ± {number(radius[i, j], 2)}" for j in range(len(header)))]
        for i, name in enumerate(states)
    ]
    return Table(["Next state", *header], rows)


def log_findings(scenario: ScenarioResults) -> list[str]:
    """Return what reading and learning found about a scenario's logs."""
    findings = json.loads(scenario.model.attrs["findings"])
    if scenario.model.attrs["held_out"] != "second log" and "inside" in scenario.model:
        findings.append(
            "A model set learnt without the last quarter of the log predicts "
            f"{words.count(scenario.model['inside'])} of that quarter's steps. The controller "
            "uses the set learnt from all of it."
        )
    return [*findings, *scenario.reading_notes()]


def study_table(study: xr.Dataset, names: Names) -> Table:
    """Return a row for each point and controller, with confidence intervals over the seeds."""
    points = [json.loads(each) for each in study["point"].values]
    settings = parameters(study)["controllers"]
    rows: list[list[str]] = []
    reasons: dict[str, list[str]] = {}
    for name in study["controller"].values:
        for i, point in enumerate(points):
            runs = study.isel(point=i).sel(controller=name)
            labels = [
                str(name),
                *(
                    value if isinstance(value, str) else json.dumps(value)
                    for value in point.values()
                ),
            ]
            row = [*labels, words.share(runs["started"]), words.share(runs["completed"])]
            row += [words.share(runs["violations"] > 0), words.mean(runs["cost"])]
            if "feasible_start" in runs:
                row.append(words.mean(100 * runs["feasible_start"].mean("start"), 3))
            rows.append(row)
            if reason := runs["reason"].values[0]:
                reasons.setdefault(str(reason), []).append(", ".join(labels))
    header = ["Controller", *points[0], "Start", "Complete", "With a violation", "Cost"]
    header += ["Feasible starts (%)"] * ("feasible_start" in study)
    legend = "; ".join(
        f"{name} is {words.controller(each['controller'])}"
        + " with enlarged limits" * each["controller"]["enlarge"]
        for name, each in settings.items()
    )
    legend += ", before the sweep" * any(
        path.endswith(("horizon", "k0", "terminal", "indexing")) for path in points[0]
    )
    if options := sorted(
        {each for drawn in study["options"].values.ravel() for each in drawn.split("+")} - {""}
    ):
        legend += f". Each seed has these options on or off at random: {', '.join(options)}"
    examples = tuple(
        f"{'; '.join(labels)}: {_explained(reason, names)}" for reason, labels in reasons.items()
    )
    return Table(header, rows, 1 + len(points[0]), (f"{legend}.",), examples)


def _explained(message: str, names: Names) -> str:
    return renamed(words.sentence(message), names)
