"""Why there is no controller or no plan, with the remedies as a config would have them."""

import re

from tzddpc.errors import InfeasibleError, Remedy, TerminalSetError

_OF_THE_MODEL = ("every",)


def in_yaml(error: Exception) -> str:
    """Return an error's message, with the scenario's keys in the place of Python's arguments."""
    text = str(error)
    remedies: tuple[str, ...] = ()
    if isinstance(error, TerminalSetError):
        remedies = error.remedies
    elif isinstance(error, InfeasibleError) and error.diagnosis:
        remedies = error.diagnosis.remedies
    for remedy in remedies:
        if isinstance(remedy, Remedy):
            text = text.replace(remedy, f"{remedy.words}: {_keys(remedy)}")
    return re.sub(r"\brecover=True\b", "recover: true", text)


def _keys(remedy: Remedy) -> str:
    import yaml  # most jobs refuse nothing

    keys = {name: each for name, each in remedy.arguments.items() if name not in _OF_THE_MODEL}
    if model := {name: each for name, each in remedy.arguments.items() if name in _OF_THE_MODEL}:
        keys["model"] = model
    text = yaml.safe_dump(keys, default_flow_style=True, sort_keys=False, width=float("inf"))
    return str(text).strip()
