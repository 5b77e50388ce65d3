"""Whatever happened before, a run gives the very results of a clean one.

Each seed shuffles every kind of accident, with runs in between. After a run, however it ended,
each result either is that of a clean run of the present config and log, or is marked as stale.
"""

import os
import random
import re
import shutil
import signal
import subprocess

import numpy as np
import pytest
from problems import ROOT
from projects import command, snakemake, stale, stamps, wait_for

pytestmark = pytest.mark.xdist_group("accidents")

WORKFLOW = ("--snakefile", str(ROOT / "Snakefile"))
SEEDS = range(20 if os.environ.get("HYPOTHESIS_PROFILE") == "thorough" else 2)
# A limit, and the seed of the log.
VARIANTS = [(55, 0), (48, 0), (48, 1)]


def write_inputs(folder, variant):
    """Write the log, and return the config."""
    limit, seed = variant
    rng, x, lines = np.random.default_rng(seed), 20.0, ["T,power"]
    for u in rng.uniform(0, 100, 60):
        lines.append(f"{x:.3f},{u:.3f}")
        x = 0.8 * x + 0.1 * u + 4 + rng.uniform(-0.05, 0.05)
    (folder / "rig.csv").write_text("\n".join(lines))
    scenario = {
        "logs": {"files": ["rig.csv"], "states": ["T"], "inputs": ["power"]},
        "states": {"lower": [0], "upper": [limit]},
        "inputs": {"lower": [0], "upper": [100]},
        "gain": {"K": [[-1]]},
        "simulation": {"steps": 3, "plants": 1},
    }
    return {
        "run": ["rig"],
        "scenarios": {"rig": scenario},
        "export": {"rig": {"scenario": "rig", "controller": "tzddpc"}},
        "profile": {"horizons": []},
    }


def contents(folder):
    """A report's section on what changed is the one thing that depends on earlier runs."""
    found = {name: (folder / "results" / name).read_bytes() for name in stamps(folder)}
    if "report.html" in found:
        history = rb'(?s)<section id="changes">.*?</section>|<li><a href="#changes">.*?</li>'
        found["report.html"] = re.sub(history, b"", found["report.html"])
    return found


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folders = {variant: tmp_path_factory.mktemp("clean") for variant in VARIANTS}
    for variant, folder in folders.items():
        snakemake(folder, write_inputs(folder, variant), *WORKFLOW)
    return folders


class Victim:
    """A project, and what can happen to it."""

    def __init__(self, folder, clean, rng):
        self.folder, self.clean, self.rng = folder, clean, rng
        self.variant = rng.choice(VARIANTS)
        shutil.copytree(clean[self.variant], folder, dirs_exist_ok=True)
        self.config = write_inputs(folder, self.variant)

    def another_variant(self):
        return self.rng.choice([each for each in VARIANTS if each != self.variant])

    def some_result(self):
        """Each folder is as likely as another, or most would be files of C."""
        paths = [self.folder / "results" / name for name in sorted(stamps(self.folder))]
        parent = self.rng.choice(sorted({path.parent for path in paths}))
        return self.rng.choice([path for path in paths if path.parent == parent])

    def edit(self):
        self.variant = self.another_variant()
        self.config = write_inputs(self.folder, self.variant)

    def delete(self):
        self.some_result().unlink()

    def flip_a_bit(self):
        content = bytearray((path := self.some_result()).read_bytes())
        content[self.rng.randrange(len(content))] ^= 1 << self.rng.randrange(8)
        path.write_bytes(content)

    def copy_a_file(self):
        path = self.some_result()
        shutil.copy(self.clean[self.another_variant()] / path.relative_to(self.folder), path)

    def copy_a_folder(self):
        part = self.some_result().parent.relative_to(self.folder)
        shutil.copytree(
            self.clean[self.another_variant()] / part, self.folder / part, dirs_exist_ok=True
        )

    def forget(self):
        shutil.rmtree(self.folder / ".snakemake", ignore_errors=True)

    def fail_twice(self):
        log = self.folder / "rig.csv"
        log.write_text(log.read_text().replace("power", "duty"))
        for _ in range(2):
            snakemake(self.folder, self.config, *WORKFLOW, ok=False)
            assert stale(self.folder) == stamps(self.folder).keys()
        write_inputs(self.folder, self.variant)

    def touch(self):
        snakemake(self.folder, self.config, "--touch", *WORKFLOW)
        self.check_marks()

    def run_a_part(self):
        rule = self.rng.choice(["learn_from_logs", "verify_gain", "simulate_controller"])
        snakemake(self.folder, self.config, "--until", rule, "--no-hooks", *WORKFLOW)
        self.check_marks()

    def kill(self):
        self.edit()
        before = stamps(self.folder).items()
        words = command(self.folder, self.config, *WORKFLOW)
        run = subprocess.Popen(
            words, cwd=self.folder, start_new_session=True, stderr=subprocess.DEVNULL
        )
        enough = self.rng.randint(1, 3)

        def has_written():
            try:
                return len(stamps(self.folder).items() - before) >= enough
            except FileNotFoundError:  # it was removed meanwhile
                return False

        wait_for(lambda: run.poll() is not None or has_written())
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()
        self.check_marks()

    def check_marks(self):
        right, marked = contents(self.clean[self.variant]), stale(self.folder)
        wrong = {name for name, each in contents(self.folder).items() if each != right[name]}
        assert wrong <= marked

    def run(self):
        snakemake(self.folder, self.config, *WORKFLOW)
        assert contents(self.folder) == contents(self.clean[self.variant])
        assert stale(self.folder) == set()


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_accidents_the_results_are_those_of_a_clean_run(clean, tmp_path, seed):
    rng = random.Random(seed)
    victim = Victim(tmp_path, clean, rng)
    events = ["edit", "delete", "flip_a_bit", "copy_a_file", "copy_a_folder", "forget"]
    events += ["fail_twice", "touch", "run_a_part", "kill", "run", "run"]
    rng.shuffle(events)
    for event in [*events, "run"]:
        print(event)
        getattr(victim, event)()
    before = stamps(tmp_path)
    victim.forget()
    victim.run()
    assert stamps(tmp_path) == before
