"""Config files, whose faults lose their place once they are parsed."""

import json
from contextlib import suppress
from pathlib import Path

import yaml

from tzddpc.errors import InputError

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times quicker, where it is built


def check_file(path: str | Path) -> None:
    """Refuse a file that is not UTF-8, is not YAML or JSON, or gives a key twice."""
    content = Path(path).read_bytes()
    try:
        text = content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8: save it as UTF-8") from None
    with suppress(ValueError):
        json.loads(text)
        text = text.replace("\t", " ")  # JSON is YAML but for its tabs
    try:
        root = yaml.compose(text, LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", error)
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{where}: this is not valid YAML ({problem}): check the brackets, and indent "
            "with spaces"
        ) from None
    _check_keys(root, path, set())


def _check_keys(node: yaml.Node | None, path: str | Path, visited: set[int]) -> None:
    if not isinstance(node, yaml.MappingNode) or id(node) in visited:
        return
    visited.add(id(node))
    lines: dict[str, int] = {}
    for key, value in node.value:
        name = str(key.value)
        line = key.start_mark.line + 1
        if name in lines and name != "<<":
            raise InputError(
                f"{path}, line {line}: {name!r} is given on line {lines[name]} already: remove one"
            )
        lines[name] = line
        _check_keys(value, path, visited)
