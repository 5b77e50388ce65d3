"""A project's results with all that made them, as one bag. docs/checking.md has its layout."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import yaml

from tzddpc.errors import InputError
from tzddpc.files.storage.netcdf import package_versions
from tzddpc.files.storage.peek import peek
from tzddpc.pipeline.benchmark.machine import describe_machine
from tzddpc.pipeline.checking import bag
from tzddpc.pipeline.checking.commit import commits
from tzddpc.pipeline.checking.folders import is_compared
from tzddpc.pipeline.checking.inputs import CONFIG, Inputs
from tzddpc.pipeline.config.files import LOADER
from tzddpc.pipeline.config.resolved import as_yaml
from tzddpc.pipeline.config.schema import Config
from tzddpc.pipeline.jobs.legend import legend_of
from tzddpc.pipeline.jobs.marks import RESULTS
from tzddpc.pipeline.jobs.recipe import record_of
from tzddpc.pipeline.jobs.survey import Survey

_VERSION = 1
_PROJECT = "project"
_PROVENANCE = "provenance.json"
_MAX_TEXT_BYTES = 10**7
_README = f"""\
These are results of tzddpc, with all that they were made from.

To check them, install the version of tzddpc that {_PROVENANCE} names, and give the zip file to
`tzddpc verify`. That runs the Python files in {_PROJECT}/, if there are any.
For the same versions of all other packages, pass requirements.txt to pip as its --constraint.

To read them, open {{home}}/results/report.html.
To build on them, use `tzddpc run` in {{home}}/.
"""


@dataclass(frozen=True)
class Unpacked:
    """What an archive holds: the inputs, the folder of results, and the commits that made them."""

    inputs: Inputs
    results: Path
    commits: dict[str, str]


def check_target(path: Path) -> None:
    """Refuse a place that an archive cannot have. It replaces only an earlier archive."""
    if path.suffix.lower() != ".zip":
        raise InputError(
            f"an archive is a zip file: give a name such as {path.stem or 'study'}.zip"
        )
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: create the folder {path.parent} first")
    if path.exists() and _PROVENANCE not in bag.payload_names(path):
        raise InputError(f"{path} exists and is no archive of tzddpc, so it was left alone")


def pack(path: Path, folder: Path, survey: Survey) -> Inputs:
    """Write the archive of the project in a folder, whose results the survey has found current."""
    inputs = Inputs.of(folder, survey.resolved, survey.sources)
    results = list(map(Path, survey.results))
    beside = [*map(record_of, results), legend_of(RESULTS), *map(Path, survey.job_logs)]
    project: dict[str, Path | bytes] = {
        **{inputs.place(each): folder / each for each in beside if (folder / each).is_file()},
        **{inputs.place(each): folder / each for each in results},
        **inputs.files,
        inputs.place(CONFIG): as_yaml(inputs.config).encode(),
    }
    versions = _versions(folder, results)
    provenance = {
        "format_version": _VERSION,
        "versions": versions,
        "commits": commits(folder),
        "machine": describe_machine(),
        "home": inputs.home,
        "search_path": inputs.search_path,
        "inputs": sorted(inputs.files),
        "code": inputs.code(),
        "renamed": inputs.renamed,
    }
    payload = {f"{_PROJECT}/{name}": source for name, source in project.items()} | {
        _PROVENANCE: json.dumps(provenance, indent=1).encode(),
        "requirements.txt": _requirements(versions).encode(),
        "README.txt": _README.format(home=Path(_PROJECT, inputs.home)).encode(),
    }
    hashes = {folder.resolve() / name: each for name, each in survey.sources.items()}
    surveyed = {inputs.place(name): each for name, each in survey.results.items()}
    surveyed |= {place: hashes[path] for place, path in inputs.files.items()}
    bag.write_bag(
        path,
        payload,
        info={"Bag-Software-Agent": f"tzddpc {package_versions()['tzddpc']}"},
        expected={f"{_PROJECT}/{name}": digest for name, digest in surveyed.items()},
    )
    return inputs


def unpack(path: Path, folder: Path, max_bytes: float | None = None) -> Unpacked:
    """Check an archive, and unpack it into a new folder. None of its code is run."""
    bag.unpack_bag(path, folder, max_bytes)
    project = folder / _PROJECT
    try:
        provenance = json.loads(_text(folder / _PROVENANCE))
        version = provenance["format_version"]
        if version > _VERSION:
            raise InputError(
                f"{path} has format version {version}, and this tzddpc reads up to {_VERSION}: "
                "upgrade tzddpc"
            )
        home = provenance["home"]
        search_path = list(provenance["search_path"])
        if not all(each == "." or bag.is_plain(each) for each in (home, *search_path)):
            raise ValueError("it names a folder outside itself")
        config = _config(_text(project / home / CONFIG))
        files = {name: project / name for name in provenance["inputs"]}
        if not all(bag.is_plain(name) and file.is_file() for name, file in files.items()):
            raise ValueError("it lacks an input that it lists")
        renamed, made_at = (
            {str(key): str(value) for key, value in provenance[part].items()}
            for part in ("renamed", "commits")
        )
        if not (project / home / RESULTS).is_dir():
            raise ValueError("it has no results")
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, AttributeError, yaml.YAMLError) as error:
        why = str(error).replace(f"{folder}/", "").partition("\n")[0]
        raise InputError(f"{path} is a bag, but no archive of tzddpc ({why})") from None
    inputs = Inputs(config, renamed, files, home, search_path)
    return Unpacked(inputs, project / home / RESULTS, made_at)


def _text(path: Path) -> str:
    if path.stat().st_size > _MAX_TEXT_BYTES:
        raise ValueError(f"{path.name} is too large")
    return path.read_text(encoding="utf-8")


def _config(text: str) -> dict:
    """Some keys mean more to Snakemake than to us, and aliases can unfold to any size."""
    if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text, LOADER)):
        raise ValueError(f"{CONFIG} has an alias")
    config = yaml.load(text, LOADER)
    if unknown := config.keys() - Config.model_fields.keys():
        raise ValueError(f"{CONFIG} has the key {unknown.pop()!r}, which this tzddpc does not know")
    return dict(config)


def _versions(folder: Path, results: Iterable[Path]) -> dict[str, list[str]]:
    """Return the versions that made the results, which need not be those installed now."""
    versions: dict[str, set[str]] = {}
    for path in results:
        if is_compared(str(path.relative_to(RESULTS))) and path.suffix == ".nc":
            stored = peek(folder / path, "package_versions").get("package_versions", "{}")
            for name, version in json.loads(stored).items():
                versions.setdefault(name, set()).add(version)
    return {name: sorted(found) for name, found in versions.items()}


def _requirements(made_with: dict[str, list[str]]) -> str:
    pins = {each.name.lower(): each.version for each in metadata.distributions() if each.name}
    pins |= {
        name: found[0] for name, found in made_with.items() if name in pins and len(found) == 1
    }
    return "".join(f"{name}=={pins[name]}\n" for name in sorted(pins.keys() - {"tzddpc"}))
