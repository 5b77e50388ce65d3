"""`tzddpc learn`: a model set and a verdict from a measured log."""

from __future__ import annotations

import argparse
import codecs
import csv
import io
import json
import sys
import textwrap
import time
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tzddpc.cli import outputs
from tzddpc.errors import InputError
from tzddpc.phrases import listing
from tzddpc.progress import Progress

if TYPE_CHECKING:
    from tzddpc.maths.assessment.assess import Assessment
    from tzddpc.maths.data.log import Log

_Learnt = tuple[Any, dict[str, object], list[str], Sequence[str]]  # model, JSON, text, findings

_QUIET_SECONDS = 1.0
_QUIET_BYTES = 5_000_000
_Options = dict[str, tuple[Callable[[str], object], str, str]]  # by name: type, metavar and help


def names_of(text: str) -> list[str]:
    """Split at commas; a name that holds one goes in double quotes."""
    return next(csv.reader([" ".join(name_of(text).splitlines())], skipinitialspace=True))


def name_of(text: str) -> str:
    """Read as UTF-8 the bytes of an argument that the locale could not decode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _flag(text: str) -> bool | str:
    """Leave any other word for `identify` to refuse."""
    return {"true": True, "false": False}.get(text.lower(), text)


def _flag_or_names(text: str) -> bool | list[str]:
    flag = _flag(text)
    return flag if isinstance(flag, bool) else names_of(text)


READING: _Options = {
    "step": (float, "SECONDS", "put the log on a grid, on which each signal holds its last value"),
    "max_hold": (float, "SECONDS", "with --step, split the log where a value is older than this"),
    "interpolate": (
        _flag_or_names,
        "A,B",
        "with --step, the signals whose readings are joined by lines, as a historian that "
        "compresses means them; or true for the measurements, or false for none",
    ),
    "stamps": (
        str,
        "END",
        "start or end: whether a row's inputs act after its time, or acted before it",
    ),
    "tag_column": (names_of, "NAME", "the column of a long table that names the signal"),
    "value_column": (name_of, "NAME", "the column of a long table that holds the value"),
    "decimal": (str, "MARK", "the decimal mark, '.' or ','"),
    "encoding": (str, "NAME", "the encoding of a text file, such as cp1251"),
    "sheet": (name_of, "NAME", "the sheet of a workbook"),
    "date_format": (
        name_of,
        "FORMAT",
        "the format of the times, such as '%%d/%%m/%%Y %%H:%%M:%%S'",
    ),
    "time_unit": (str, "UNIT", "the unit of times that are numbers: ns, us, ms, s, min, h or d"),
}
_STRUCTURE: _Options = {
    "delay": (int, "N", "the dead time of the inputs, in samples"),
    "pole": (float, "RHO", "the pole of the filters over one sample, from 0 to below 1"),
    "input_terms": (int, "N", "the filters on each input"),
    "output_terms": (int, "N", "the filters on each output; 0 for an inputs-only model"),
    "cold_start": (
        _flag,
        "BOOL",
        "true or false: whether the log begins at rest, with every input at its lowest",
    ),
    "drift": (_flag, "BOOL", "true or false: whether the model's offset follows the plant"),
    "following": (float, "LAMBDA", "the share of each error that the offset takes up, up to 0.25"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of the command."""
    add = parser.add_argument
    add(
        "logs",
        nargs="+",
        metavar="LOG",
        help="a text table, or an xlsx, xls, ods, Parquet, NetCDF, npz or MATLAB file; "
        "or a gzip or zip archive of one. Several logs are learnt from together",
    )
    measured = parser.add_mutually_exclusive_group(required=True).add_argument
    measured(
        "--outputs",
        type=names_of,
        metavar="A,B",
        help="the measured columns of a rig; without a header they are called 1, 2, ...",
    )
    measured("--states", type=names_of, metavar="A,B", help="the same, if they are the whole state")
    add("--inputs", required=True, type=names_of, metavar="C", help="the columns of the inputs")
    add("--disturbances", type=names_of, metavar="D", help="the columns of measured disturbances")
    add(
        "--time",
        type=name_of,
        metavar="T",
        help="the column of the times, which shows dropped samples",
    )
    add(
        "--every",
        type=int,
        metavar="K",
        help="the samples in one step (default: chosen for --outputs, and 1 for --states)",
    )
    add(
        "--noise",
        type=_numbers,
        metavar="WA,WB",
        help="the noise bound of each measurement over one step (default: estimated)",
    )
    add(
        "--margin",
        type=float,
        metavar="M",
        help="estimate the bound as M times the smallest that fits (default: 1.2 for "
        "--states; for --outputs, more if the log is short)",
    )
    add("--validate", metavar="LOG2", help="a second log, to be predicted one step ahead")
    add("--save", metavar="MODEL.nc", help="write the model to this file, for load_model")
    add("--json", action="store_true", help="print the result as JSON")
    _add_group(parser, "with --outputs, to set what is otherwise chosen", _STRUCTURE)
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Declare the options that settle how a log is read."""
    _add_group(parser, "for a log that is uneven, or can be read in two ways", READING)


def _add_group(parser: argparse.ArgumentParser, title: str, options: _Options) -> None:
    group = parser.add_argument_group(title)
    for name, (kind, metavar, text) in options.items():
        group.add_argument("--" + name.replace("_", "-"), type=kind, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    """Learn from the logs, print the result, and return the exit status."""
    from tzddpc.files.logs.read import read_logs

    paths = args.logs if args.validate is None else [*args.logs, args.validate]
    progress = _progress(paths)
    options = {name: getattr(args, name) for name in ("disturbances", "time", *READING)}
    if args.outputs is None:
        if given := [name for name in _STRUCTURE if getattr(args, name) is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} is for --outputs, not --states")
        options |= {"states": args.states, "every": 1 if args.every is None else args.every}
    logs = read_logs(paths, inputs=args.inputs, outputs=args.outputs, progress=progress, **options)
    second = None if args.validate is None else logs[-1]
    learn = _learn_states if args.outputs is None else _learn_outputs
    model, figures, lines, findings = learn(args, logs[: len(args.logs)], second, progress)
    if args.save is not None:
        from tzddpc.files.storage.model import save_model

        save_model(model, args.save)
    if args.json:
        figures |= {"notes": _notes(logs), "findings": findings}
        is_utf8 = codecs.lookup(sys.stdout.encoding or "utf-8").name == "utf-8"
        text = json.dumps(figures, indent=2, allow_nan=False, ensure_ascii=not is_utf8)
        print(text.encode(errors="backslashreplace").decode())  # a path may hold stray bytes
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        print("\n".join([*lines, *_listed("Notes", _notes(logs)), *_listed("Verdict", findings)]))
    return 0


def _learn_states(
    args: argparse.Namespace, logs: Sequence[Log], second: Log | None, progress: Progress
) -> _Learnt:
    from tzddpc.maths.assessment.assess import learn_from_logs

    result = learn_from_logs(
        logs,
        noise=args.noise,
        margin=1.2 if args.margin is None else args.margin,
        validate=second,
        progress=progress,
    )
    return result.model, _as_dict(result, logs), [*_as_lines(result, logs)], result.findings


def _learn_outputs(
    args: argparse.Namespace, logs: Sequence[Log], second: Log | None, progress: Progress
) -> _Learnt:
    from tzddpc.maths.identify.identify import identify

    settings = {name: getattr(args, name) for name in ("every", "noise", "margin", *_STRUCTURE)}
    model = identify(logs, validate=second, progress=progress, **settings)
    lines = [_title(logs), "", *_table(list(outputs.as_rows(model)))]
    lines += ["\nStep responses", *_table(list(outputs.response_rows(model)))]
    return model, outputs.as_dict(model, second is not None), lines, model.findings


def _title(logs: Sequence[Log]) -> str:
    step = "" if logs[0].step is None else f", {logs[0].step:.4g} s each"
    transitions = sum(log.transitions for log in logs)
    return f"{listing([log.source for log in logs])}: {transitions:,} transitions{step}"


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
    A, B, E = model.split(model.center)
    A_radius, B_radius, E_radius = model.split(model.radius)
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
    return output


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
    log = logs[0]
    model = result.model
    yield _title(logs)
    yield f"\nModel: x+ = A x + B u{' + E d' if model.q else ''} + offset + w, as centre ± radius\n"
    bound = "estimated bound" if result.estimated else "given bound"
    rows = [["next", *log.names, "offset", f"w ({bound})"]]
    for i, name in enumerate(log.states):
        centers = [*model.center[i], model.offset[i]]
        radii = [*model.radius[i], model.offset_radius[i]]
        entries = [f"{c:.4g} ± {r:.2g}" for c, r in zip(centers, radii, strict=True)]
        rows.append([name, *entries, f"± {result.noise_bound[i]:.4g}"])
    yield from _table(rows)


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell + " " * (n - _width(cell)) for cell, n in zip(row, widths, strict=True))
        yield "  " + "   ".join(cells).rstrip()


def _width(text: str) -> int:
    """The columns that text takes in a terminal: two for an ideograph, and none for an accent."""
    letters = (letter for letter in text if unicodedata.category(letter) != "Mn")
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in letters)


def _listed(title: str, sentences: Sequence[str]) -> Iterator[str]:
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
