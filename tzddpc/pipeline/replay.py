"""One seed of a study once more, with all that its closed loops went through.

`tzddpc replay` runs this in a process of its own, which is set up as a job's is, so that the
numbers are the study's to the last digit. Standard input holds a `Request` as JSON.
"""

import json
import os
import sys
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr
import yaml

from tzddpc.errors import InputError, TzddpcError
from tzddpc.files.storage import netcdf
from tzddpc.files.storage.peek import peek
from tzddpc.phrases import listing, printable
from tzddpc.pipeline.checking.tolerances import is_timed
from tzddpc.pipeline.config.files import LOADER
from tzddpc.pipeline.config.load import Point
from tzddpc.pipeline.config.scenario import NameKeys
from tzddpc.pipeline.jobs.plan import JobPlan
from tzddpc.pipeline.jobs.study_plan import Batch, folder_of
from tzddpc.pipeline.own import watch
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.figures.loops import draw_phase
from tzddpc.pipeline.report.figures.signals import draw_time
from tzddpc.pipeline.report.keys import value_in_words
from tzddpc.pipeline.report.style import drawing
from tzddpc.pipeline.settings import LoopSettings, PlotSettings
from tzddpc.pipeline.stages import tuning
from tzddpc.pipeline.stages.loops.either import loop_for, with_tuned
from tzddpc.pipeline.stages.seeds import evidence_of

_CREATOR = "tzddpc replay"  # in each figure's metadata, by which a later replay knows it
_FIGURES = ("time", "phase")


@dataclass(frozen=True)
class Request:
    """What to replay, and where to. `outdated` are the results that are not current."""

    resolved: str
    outdated: list[str]
    study: str
    seed: int
    point: str | None
    out: str


def replay(request: Request) -> bool:
    """Write the closed loops and their figures. Say whether they are those of a current study."""
    plan = JobPlan(yaml.load(request.resolved, LOADER))
    point = _chosen_point(plan, request)
    out = Path(request.out)
    paths = {name: out / f"{name}.nc" for name in sorted(point.scenario.controllers)}
    plots = plan.study_plot(SimpleNamespace(study=request.study))
    _check_replaceable([*paths.values(), *_figure_files(out, plots, _FIGURES)])
    out.mkdir(parents=True, exist_ok=True)
    label = json.dumps(point.values, sort_keys=True)
    print(f"Seed {request.seed} of {request.study}{' at ' if point.values else ''}{_told(point)}:")
    runs = {}
    for name, path in paths.items():
        batch = Batch(request.study, folder_of(point, name), name, request.seed, request.seed)
        settings, loops = _closed_loop(plan, batch, request.outdated)
        loops = loops.assign_attrs(study=request.study, point=label, study_seed=request.seed)
        netcdf.write(loops, path, "simulation", settings.plain(), settings.seed)
        runs[name] = netcdf.read(path)
        print(f"  {path.name}: {printable(_outcome(runs[name]))}")
    figures = _draw(plots, runs, out)
    print(f"Wrote these and {listing([each.name for each in figures])} to {out}.")
    if left := _left_over(out, [*paths.values(), *figures]):
        print(f"Left there from an earlier replay: {printable(listing(left, 10))}.")
    return _is_the_studys(request, label, runs)


def _figure_files(out: Path, keys: PlotSettings, names: Collection[str]) -> list[Path]:
    return [out / f"{name}.{suffix}" for name in names for suffix in ("svg", *keys.plots.also)]


def _check_replaceable(paths: Collection[Path]) -> None:
    for path in paths:
        if path.exists() and not _is_a_replays(path):
            raise InputError(
                f"{path} exists and is no replay's, so it was left alone: give another --out"
            )


def _left_over(out: Path, written: Collection[Path]) -> list[str]:
    others = (path for path in sorted(out.iterdir()) if path not in written)
    return [path.name for path in others if _is_a_replays(path)]


def _is_a_replays(path: Path) -> bool:
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    if path.suffix == ".nc":
        return bool(peek(path, "study_seed"))
    return path.stem in _FIGURES and _CREATOR.encode() in path.read_bytes()


def _chosen_point(plan: JobPlan, request: Request) -> Point:
    if request.study not in plan.points:
        known = listing(list(plan.points), 20) or "none"
        raise InputError(f"this config runs no study {request.study!r}; it runs {known}")
    seeds = plan.config.studies[request.study].seeds
    if not 0 <= request.seed < seeds:
        raise InputError(f"{request.study} has the seeds 0 to {seeds - 1}, and not {request.seed}")
    points = list(plan.points[request.study].values())
    text = request.point
    if text is not None and text.isdecimal() and int(text) < len(points):
        return points[int(text)]
    matches = [each for each in points if text in (None, _name(each))]
    if text is not None and not matches:
        matches = [each for each in points if _is_named(each, text)]
    if len(matches) == 1:
        return matches[0]
    lines = [f"  {i}: {_name(each)}" for i, each in enumerate(points[:30])]
    raise InputError(
        "\n".join(["--point must name one point, by its number or its values:", *lines])
    )


def _is_named(point: Point, text: str) -> bool:
    """A point is named by its label in the study, by some of its keys, or by its only value."""
    try:
        given = yaml.safe_load(text if text.startswith("{") else f"{{{text.replace('=', ': ')}}}")
        if len(point.values) == 1 and "=" not in text and not text.startswith("{"):
            given = dict.fromkeys(point.values, yaml.safe_load(text))
    except yaml.YAMLError:
        return False
    return all(
        key in point.values and _is_same(point.values[key], each) for key, each in given.items()
    )


def _is_same(value: Any, given: Any) -> bool:
    if isinstance(value, float) and isinstance(given, str):  # YAML takes 1e-3 for text
        try:
            given = float(given)
        except ValueError:
            return False
    return value == given or value_in_words(value) == value_in_words(given)


def _name(point: Point) -> str:
    return _told(point) or "the only one"


def _told(point: Point) -> str:
    return ",".join(f"{key}={value_in_words(value)}" for key, value in point.values.items())


def _closed_loop(
    plan: JobPlan, batch: Batch, outdated: list[str]
) -> tuple[LoopSettings, xr.Dataset]:
    """Run a batch of this one seed. A model or a tuning that is not current is made anew."""

    def stored(paths: list[str]) -> xr.Dataset | None:
        return next((netcdf.read(path) for path in paths if path not in outdated), None)

    whole = plan.studies.batch(batch)
    own = whole.variants.get(whole.drawn[0], whole)
    chosen = stored(plan.studies.batch_tuning(batch))
    if chosen is None and plan.studies.batch_tuning(batch):
        chosen = tuning.tune(plan.studies.tuning(batch), {})
    settings = with_tuned(own.controllers[batch.controller], chosen)
    evidence = evidence_of(own, batch.first, stored(plan.studies.batch_models(batch)))
    if isinstance(evidence, str):
        raise InputError(f"this seed has no data, and so no closed loop: {evidence}")
    return settings, loop_for(settings, evidence, batch.first).closed_loops()


def _outcome(run: xr.Dataset) -> str:
    if "refusal" in run.attrs:
        return f"there is no controller: {run.attrs['refusal']}"
    beyond = f"{run['beyond'].item():,} of {run['samples'].item():,} samples beyond a limit"
    if "reason" in run.attrs:
        return f"{beyond}, and it stops. {run.attrs['reason']}"
    return f"{beyond}, and a loss of {words.number(run['loss'].item(), 6)}"


def _draw(keys: PlotSettings, runs: dict[str, xr.Dataset], out: Path) -> list[Path]:
    loop = LoopSettings.model_validate(netcdf.parameters(next(iter(runs.values()))))
    names = _names(loop, keys.names)
    clock = (1.0, "step")
    if loop.outputs:
        every = next((int(run.attrs["every"]) for run in runs.values() if "every" in run.attrs), 1)
        seconds = loop.plant.step if loop.plant else None
        clock = every * (seconds or 1.0), "time (s)" if seconds else "time (samples)"
    written: list[Path] = []

    def paths(name: str) -> list[str]:
        own = _figure_files(out, keys, [name])
        written.extend(own)
        return list(map(str, own))

    with drawing(keys.plots, paths("time"), _CREATOR) as figure:
        draw_time(figure, runs, names, clock)
    if loop.states and loop.states.is_zonotope and len(names[0]) == 2:
        with drawing(keys.plots, paths("phase"), _CREATOR) as figure:
            draw_phase(figure, runs, names)
    return written


def _names(loop: LoopSettings, given: NameKeys) -> list[list[str]]:
    """An option of the study may add signals that the scenario has no names for."""
    kinds = [
        ("y" if loop.outputs else "x", loop.measured, given.states or given.outputs),
        ("u", loop.inputs, given.inputs),
        ("d", loop.disturbances, given.disturbances),
    ]
    names = []
    for letter, limits, own in kinds:
        size = limits.limits().dim if limits else 0
        names.append(own if own and len(own) == size else [f"{letter}[{i}]" for i in range(size)])
    return names


def _is_the_studys(request: Request, label: str, runs: dict[str, xr.Dataset]) -> bool:
    path = f"results/studies/{request.study}.nc"
    if path in request.outdated:
        print(f"These follow the present config and code, and {path} does not: run it again.")
        return False
    study = netcdf.read(path).sel(point=label, seed=request.seed)
    faults = [
        f"{key} of {name} is {value!r}, and {stored!r} in the study"
        for name, run in runs.items()
        for key, value in _scores(run).items()
        if key in study and not _is_equal(value, stored := study[key].sel(controller=name).item())
    ]
    if faults:
        print(
            f"These are NOT the study's closed loops: {listing(faults, 3)}. Does a method or a "
            "plant keep something from one seed to the next, read the clock, or draw unseeded "
            "numbers? Or was the study made with other versions, or on another processor?"
        )
    else:
        print("Their scores are the study's, to the last digit.")
    return not faults


def _scores(run: xr.Dataset) -> dict[str, Any]:
    """Return a closed loop's scores as a study has them, but for the timings."""
    scores = {
        str(name): values.item()
        for name, values in run.data_vars.items()
        if values.dims == ("run",) and not is_timed(str(name))
    }
    scores["completed"] = not {"refusal", "reason"} & run.attrs.keys()
    return scores if scores["completed"] else scores | {"cost": np.nan}


def _is_equal(one: Any, other: Any) -> bool:
    return bool(np.array_equal(one, other, equal_nan=True))


def main() -> int:
    """Return the exit status. A bug in a user's code is shown with their own lines."""
    try:
        return int(not replay(Request(**json.load(sys.stdin))))
    except Exception as error:
        message = watch.own_fault(error)
        if message is None and not isinstance(error, TzddpcError | OSError):
            raise
        print(f"tzddpc: {message or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
