"""The commits that results were made at."""

import json
import subprocess
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from tzddpc.pipeline.jobs.code import workflow_root


def commits(project: Path) -> dict[str, str]:
    """Return the commit of tzddpc, and that of the project in a folder, where there are any."""
    root = workflow_root()
    found = {"tzddpc": _checked_out(root) if (root / ".git").exists() else _installed()}
    if _git(project, "rev-parse", "--show-toplevel") != str(root):
        found["project"] = _checked_out(project)
    return {name: commit for name, commit in found.items() if commit}


def _checked_out(folder: Path) -> str:
    commit = _git(folder, "rev-parse", "--verify", "HEAD")
    if commit and _git(folder, "status", "--porcelain", "--untracked-files=no"):
        return f"{commit}, with changes"
    return commit


def _installed() -> str:
    """pip notes the commit of a package that it has installed from a repository."""
    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = metadata.distribution("tzddpc").read_text("direct_url.json")
        return str(json.loads(origin or "{}")["vcs_info"]["commit_id"])
    return ""


def _git(folder: Path, *arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=20, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()
