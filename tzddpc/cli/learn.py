"""`tzddpc learn`: a model set and a verdict from a measured log."""

from __future__ import annotations

import argparse
import csv
import io
import json
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tzddpc.maths.assessment.assess import Assessment
    from tzddpc.maths.data.log import Log

_QUIET_SECONDS = 1.0
_QUIET_BYTES = 5_000_000
_READING = {
    "decimal": ("MARK", "the decimal mark, '.' or ','"),
    "encoding": ("NAME", "the encoding of a text file, such as cp1251"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "date_format": ("FORMAT", "the format of the times, such as '%%d/%%m/%%Y %%H:%%M:%%S'"),
    "time_unit": ("UNIT", "the unit of times that are numbers: ns, us, ms, s, min, h or d"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add("log", metavar="LOG", help="a text table, or an xlsx, NetCDF, npz or MATLAB file")
    add("--states", required=True, type=_names, metavar="A,B", help="the columns of the states")
    add("--inputs", required=True, type=_names, metavar="C", help="the columns of the inputs")
    add("--disturbances", type=_names, metavar="D", help="the columns of measured disturbances")
    add(
        "--time",
        type=_name,
        metavar="T",
        help="the column of the times, which shows dropped samples",
    )
    add("--every", type=int, default=1, metavar="K", help="keep one state in K; average the inputs")
    add(
        "--noise",
        type=_numbers,
        metavar="WA,WB",
        help="the noise bound of each state over one step after thinning (default: estimated)",
    )
    add(
        "--margin",
        type=float,
        default=1.2,
        metavar="M",
        help="estimate the bound as M times the smallest that fits (default: %(default)s)",
    )
    add("--validate", metavar="LOG2", help="a second log, to be predicted one step ahead")
    add("--json", action="store_true", help="print the result as JSON")
    group = parser.add_argument_group("options for a log that can be read in two ways")
    for name, (metavar, text) in _READING.items():
        group.add_argument("--" + name.replace("_", "-"), metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    """Learn from the log, print the result, and return the exit status."""
    from tzddpc.files.logs.read import read_log
    from tzddpc.maths.assessment.assess import learn_from_logs

    paths = [args.log] if args.validate is None else [args.log, args.validate]
    progress = _progress(paths)
    options = {name: getattr(args, name) for name in ("disturbances", "time", "every", *_READING)}
    logs = [read_log(p, args.states, args.inputs, progress=progress, **options) for p in paths]
    result = learn_from_logs(
        logs[0],
        noise=args.noise,
        margin=args.margin,
        validate=logs[1] if len(logs) > 1 else None,
        progress=progress,
    )
    if args.json:
        print(json.dumps(_as_dict(result, logs), indent=2, allow_nan=False))
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        print("\n".join(_as_lines(result, logs)))
    return 0


def _names(text: str) -> list[str]:
    """Split at commas; a name that holds one goes in double quotes."""
    return next(csv.reader([" ".join(_name(text).splitlines())], skipinitialspace=True))


def _name(text: str) -> str:
    """Read as UTF-8 the bytes of an argument that the locale could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0.5,0.3") from None


def _progress(paths: Sequence[str]) -> Callable[[str], None]:
    """Report to standard error, but only if the logs are large or the work turns out slow."""
    large = any(p.is_file() and p.stat().st_size > _QUIET_BYTES for p in map(Path, paths))
    start = time.monotonic()

    def report(message: str) -> None:
        if large or time.monotonic() - start > _QUIET_SECONDS:
            print(f"{message} ...", file=sys.stderr, flush=True)

    return report


def _as_dict(result: Assessment, logs: Sequence[Log]) -> dict[str, object]:
    model = result.model
    (A, B, E), (A_radius, B_radius, E_radius) = model.split(model.center), model.split(model.radius)
    output: dict[str, object] = {
        "states": logs[0].states,
        "inputs": logs[0].inputs,
        "step": logs[0].step,
        "transitions": result.transitions,
        "A": A.tolist(),
        "B": B.tolist(),
        "offset": model.offset.tolist(),
        "A_radius": A_radius.tolist(),
        "B_radius": B_radius.tolist(),
        "offset_radius": model.offset_radius.tolist(),
        "noise_bound": result.noise_bound.tolist(),
        "smallest_noise": result.smallest_noise.tolist(),
        "estimated": result.estimated,
        "margin": result.margin,
        "signs_determined": result.signs_determined.tolist(),
        "suggested_every": result.suggested_every,
    }
    if names := logs[0].disturbances:
        output |= {"disturbances": names, "E": E.tolist(), "E_radius": E_radius.tolist()}
    if result.median_radius is not None:
        output |= {"coverage": result.coverage, "median_radius": result.median_radius.tolist()}
    return output | {"notes": _notes(logs), "findings": result.findings}


def _notes(logs: Sequence[Log]) -> list[str]:
    """The notes of the logs; one that is not true of them all names its file."""
    return list(
        dict.fromkeys(
            note if all(note in other.notes for other in logs) else f"{log.source}: {note}"
            for log in logs
            for note in log.notes
        )
    )


def _as_lines(result: Assessment, logs: Sequence[Log]) -> Iterator[str]:
    log, model = logs[0], result.model
    step = "" if log.step is None else f", {log.step:.4g} s each"
    yield f"{log.source}: {result.transitions:,} transitions{step}"
    yield f"\nModel: x+ = A x + B u{' + E d' if model.q else ''} + offset + w, as centre ± radius\n"
    bound = "estimated bound" if result.estimated else "given bound"
    rows = [["next", *log.names, "offset", f"w ({bound})"]]
    for i, name in enumerate(log.states):
        centers = [*model.center[i], model.offset[i]]
        radii = [*model.radius[i], model.offset_radius[i]]
        entries = [f"{c:.4g} ± {r:.2g}" for c, r in zip(centers, radii, strict=True)]
        rows.append([name, *entries, f"± {result.noise_bound[i]:.4g}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "   ".join(map(str.ljust, row, widths)).rstrip()
    for title, sentences in (("Notes", _notes(logs)), ("Verdict", result.findings)):
        if sentences:
            yield f"\n{title}"
        for sentence in sentences:
            yield textwrap.fill(
                sentence,
                width=100,
                initial_indent="  - ",
                subsequent_indent="    ",
                break_long_words=False,
                break_on_hyphens=False,
            )
