"""Running the real workflow in a scratch folder."""

import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml
from forked import run_snakemake
from problems import ROOT

PARTS = (
    "Snakefile",
    "environment.yml",
    "config",
    "profiles",
    "reports",
    "rules",
    "scripts",
    "tzddpc",
)

SMALL = {
    "run": ["double_integrator"],
    "run_studies": ["small"],
    "scenarios": {"double_integrator": {"controllers": {"zpc": None}}},
    "studies": {
        "small": {
            "scenario": "double_integrator",
            "seeds": 3,
            "controllers": {"tzddpc": {"horizon": 1}},
        }
    },
    "profile": {"horizons": [2], "k0": [], "formulations": ["compact"], "speed_steps": 0},
}


def copy_project(target):
    for part in PARTS:
        if (ROOT / part).is_dir():
            shutil.copytree(ROOT / part, target / part)  # with its bytecode, for quicker jobs
        else:
            target.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / part, target)
    return target


def command(folder, config=None, *arguments, cores=2):
    if config is not None:
        (folder / "mine.yaml").write_text(
            config if isinstance(config, str) else yaml.safe_dump(config)
        )
        arguments = (*arguments, "--configfile", "mine.yaml")
    return [sys.executable, "-m", "snakemake", "--cores", str(cores), *arguments]


def execute(arguments, folder, ok=True, **options):
    done = subprocess.run(
        arguments, cwd=folder, capture_output=True, text=True, timeout=600, **options
    )
    assert (done.returncode == 0) == ok, done.stdout + done.stderr
    return done.stdout + done.stderr


def snakemake(folder, config=None, *arguments, cores=2, ok=True, **options):
    """With `options` for the process, it is started as a user starts it."""
    words = command(folder, config, *arguments, cores=cores)
    if options:
        return execute(words, folder, ok, **options)
    status, output = run_snakemake(words[3:], folder, 600)
    assert status is not None and (status == 0) == ok, output
    return output


def wait_for(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    raise AssertionError("waited for two minutes")


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def stamps(folder):
    """When each result was written."""
    results = Path(folder, "results")
    files = (
        path
        for path in results.rglob("*")
        if path.is_file() and path.suffix not in (".log", ".txt", ".partial")
        if path.parent.name != ".recipes"
    )
    return {str(path.relative_to(results)): path.stat().st_mtime_ns for path in files}


def stale(folder):
    """The results that are marked as stale."""
    results = folder / "results"
    return {
        str(note.with_name(line.split("  ")[1]).relative_to(results))
        for note in results.rglob("STALE.txt")
        for line in note.read_text().splitlines()
        if not line.startswith("#")
    }


def planned(folder, config, *arguments):
    """Return the results that a run would write."""
    lines = re.findall(r"(?m)^ +output: (.*)", snakemake(folder, config, "--dry-run", *arguments))
    return {name.removeprefix("results/") for line in lines for name in line.split(", ")}


def rebuilt(folder, config, *arguments):
    """Run the workflow, and return the results that it wrote."""
    before = stamps(folder)
    snakemake(folder, config, *arguments)
    return {name for name, stamp in stamps(folder).items() if before.get(name) != stamp}
