"""The tables of a scenario and of a study."""

import json
import math

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.files.storage.sets import unpack_limits
from tzddpc.maths.simulation.score import score
from tzddpc.phrases import listing, span
from tzddpc.pipeline.config.changes import varying
from tzddpc.pipeline.config.methods import Offers, method_of
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.names import Names, renamed
from tzddpc.pipeline.report.results import Results, ScenarioResults
from tzddpc.pipeline.report.scores import tuned_text
from tzddpc.pipeline.report.words import NONE, TextTable, number


def gain_table(results: Results) -> TextTable:
    """Return each scenario's gain with its verification."""
    rows = []
    notes = []
    for scenario in results.scenarios:
        if (found := results.gains.get(scenario.name)) is None:
            continue
        row = [
            scenario.title,
            scenario.model.attrs.get("method", NONE),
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
    return TextTable(header, rows, labels=4, notes=tuple(notes))


def loop_table(scenario: ScenarioResults) -> TextTable:
    """Return each controller's closed loops, with the reason where one stopped."""
    rows = []
    notes = []
    for name, run in scenario.simulations.items():
        settings = parameters(run)
        row = [name, words.controller_of_run(run)]
        if "refusal" in run.attrs:
            rows.append([*row, "no controller", *[NONE] * 6])
            notes.append(
                f"There is no controller {name}. {_explained(run.refusal, scenario.names)}"
            )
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
                f"{int(run['beyond'].sum()):,} of {int(run['samples'].sum()):,}",
                number(run["loss"].mean(skipna=False), 4),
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
                f"guarantee. On {int(run['excused'].sum()):,} of those a measurement is outside "
                "its limits, and these come on top of the violations."
            )
        notes += [f"In {name}, {each}." for each in json.loads(run.attrs.get("notes", "[]"))]
        if "tuned" in run.attrs:
            notes.append(f"Tuning gives {name}: {tuned_text(run.attrs['tuned'])}.")
        for metric in settings["metrics"]:
            notes.append(f"For {name}, {metric} is {number(run[metric].mean())}.")
        if run.attrs.get("load") == "undeclared":
            notes.append(
                f"The simulated load is larger or quicker than {name} was told, so its "
                "guarantee does not apply."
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
        "True samples beyond",
        "Loss",
    ]
    return TextTable(header, rows, labels=2, notes=tuple(notes))


def model_table(scenario: ScenarioResults) -> TextTable:
    """Return the learnt model, entry by entry, as centre ± half-width."""
    model = scenario.model
    states, inputs, measured = scenario.names
    center, radius = (
        np.column_stack([model[a], model[b]])
        for a, b in (("center", "offset"), ("radius", "offset_radius"))
    )
    header = [*states, *inputs, *measured]
    if radius[:, -1].any() or center[:, -1].any():
        header.append("offset")
    rows = [
        [name, *(f"{number(center[i, j])} ± {number(radius[i, j], 2)}" for j in range(len(header)))]
        for i, name in enumerate(states)
    ]
    return TextTable(["Next state", *header], rows)


def tube_table(scenario: ScenarioResults) -> TextTable:
    """Return each output's range, and the widths that it is known to."""
    model = scenario.identified
    assert model is not None
    signals = model.signals
    widths = (model.noise_bound, model.tube, model.band)
    rows = [
        [
            name,
            span(signals.low[i], signals.high[i]),
            *(NONE if each is None else f"± {number(each[i])}" for each in widths),
        ]
        for i, name in enumerate(scenario.names[0])
    ]
    header = ["Output", "Range in the log", "Noise bound", "Tube at the mean", "Held-out band"]
    return TextTable(header, rows)


def baseline_table(scenario: ScenarioResults) -> TextTable | None:
    """Score the first closed loop of each controller of outputs."""
    runs = {name: run.isel(run=0) for name, run in scenario.simulations.items() if "y" in run}
    methods = {name: scenario.keys["controllers"][name]["method"] for name in runs}
    rivals = {name for name in runs if Offers.GUARANTEE not in method_of(methods[name]).offers}
    if scenario.identified is None or not runs:
        return None
    scores = {}
    logged = 2 * scenario.identified.signals.scale[: len(scenario.names[0])]
    for name, run in runs.items():
        if steps := int(run["steps"]):
            limits = np.array(unpack_limits(run, "outputs").interval_hull())
            references = run["reference"].where(run["weighed"]).values[:steps]
            scores[name] = score(run["y"].values[1 : steps + 1], references, limits, logged)
    rows = [
        [name, f"{each.beyond:,}", *(number(value, 2) for value in each[1:])]
        for name, each in scores.items()
    ]
    ours = min((s.gap for name, s in scores.items() if name not in rivals), default=0)
    nearer = [name for name, each in scores.items() if name in rivals and 0 <= each.gap < ours]
    note = (
        f"The baselines win on the gap: the output rests nearer to the limit under "
        f"{listing(nearer)}, and so nearer to a set-point beyond it. TZ-DDPC keeps room for the "
        "worst that it is told to expect, and they guarantee nothing."
    )
    header = ["Name", "Steps beyond a limit", "Worst excess", "Gap", "Tracking error", "Offset"]
    return TextTable(header, rows, notes=(note,) if nearer else ())


def reach_table(scenario: ScenarioResults) -> TextTable | None:
    """Return where each guaranteed controller can rest, and the gap from there to each limit."""
    rows = []
    notes = []
    for name, run in scenario.simulations.items():
        if "reachable" not in run:
            continue
        limits = np.array(unpack_limits(run, "outputs").interval_hull())
        for i, output in enumerate(scenario.names[0]):
            low, high = run["reachable"].values[:, i].tolist()
            lower, upper = limits[:, i].tolist()
            figures = low, high, low - lower, upper - high
            cells = [number(each, 4) if math.isfinite(each) else NONE for each in figures]
            rows.append([name, output, *cells])
            wanted = run["reference"].values[0, :, i]
            beyond = ((lower <= wanted) & (wanted < low)) | ((high < wanted) & (wanted <= upper))
            if beyond.any() and run["weighed"].values[i]:
                notes.append(
                    f"The set-point {number(wanted[beyond][0], 4)} of {output} keeps its limits, "
                    f"but is out of the reach of {name}."
                )
        if run["reachable"].isnull().all():
            notes.append(f"Without a load, {name} has no rest that is guaranteed.")
    header = ["Name", "Output", "Lowest rest", "Highest rest", "Gap below", "Gap above"]
    return TextTable(header, rows, labels=2, notes=tuple(notes)) if rows else None


def findings(scenario: ScenarioResults) -> list[str]:
    """Return what learning found, and then what reading did; once for logs that are alike."""
    model = scenario.model
    identified = scenario.identified
    found = list(identified.findings if identified else json.loads(model.attrs["findings"]))
    if "inside" in model and model.attrs["held_out"] != "second log":
        found.append(
            "A model set learnt without the last quarter of the log predicts "
            f"{words.count(model['inside'])} of that quarter's steps. The controller uses the set "
            "learnt from all of it."
        )
    sources: dict[str, list[str]] = {}
    for log in json.loads(scenario.data.attrs["logs"]):
        sources.setdefault(" ".join(log["notes"]), []).append(log["source"])
    return found + [f"{', '.join(alike)}: {notes}" for notes, alike in sources.items() if notes]


def study_table(study: xr.Dataset, names: Names) -> TextTable:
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
    if "feasible_start" in study:
        header.append("Feasible starts (%)")
    legend = "; ".join(
        f"{name} is {words.controller_of_study(name, each['controller'], varying(points))}"
        + (" with enlarged limits" if each["controller"]["enlarge"] else "")
        for name, each in settings.items()
    )
    if options := sorted(
        {each for drawn in study["options"].values.ravel() for each in drawn.split("+")} - {""}
    ):
        legend += f". Each seed has these options on or off at random: {', '.join(options)}"
    notes = [f"In some runs, {each}." for each in json.loads(study.attrs.get("notes", "[]"))]
    examples = tuple(
        f"{'; '.join(labels)}: {_explained(reason, names)}" for reason, labels in reasons.items()
    )
    return TextTable(header, rows, 1 + len(points[0]), (f"{legend}.", *notes), examples)


def _explained(message: str, names: Names) -> str:
    return renamed(words.sentence(message), names)
