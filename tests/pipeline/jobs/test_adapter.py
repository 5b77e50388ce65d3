"""Each thing that the adapter assumes of Snakemake, on a Snakefile of a few lines."""

import ast
import json
import re

import pytest
from problems import ROOT
from projects import snakemake

from tzddpc.pipeline.jobs.adapter import rule_inputs
from tzddpc.pipeline.jobs.code import dependencies

SNAKEFILE = f"""
import json, sys
sys.path.insert(0, {str(ROOT)!r})
from tzddpc.pipeline.jobs.adapter import Snakemake, untracked

OURS = Snakemake(workflow)

def tell(what, *values):
    text = json.dumps([what, *values], default=lambda each: sorted(map(str, each)))
    print("told", text, flush=True)

files = [each.name for each in OURS.config_files]
tell("read", OURS.in_charge, OURS.verbose, OURS.cores(), OURS.placed("a"), files)
OURS.when_idle(lambda: tell("idle", vars(OURS.jobs())))
if not OURS.verbose:
    OURS.quieten(lambda *counts: tell("progress", *counts), lambda: None)

onstart:
    OURS.unthrottle()
    tell("local", OURS.is_local())
    tell("throttled", workflow.scheduler.job_rate_limiter is not None)
    tell("start", vars(OURS.jobs()))
onerror:
    tell("error", vars(OURS.jobs()), len(log))

rule all:
    input: "a", "b"
rule first:
    output: "a"
    params: loose=untracked(lambda input, output: config.get("loose", ""))
    shell: "touch {{output}} # {{params.loose}}"
rule second:
    input: "a"
    output: "b"
    shell: "test ! -e fail && touch {{output}}"
"""


def run(folder, *arguments, config=None, ok=True):
    output = snakemake(folder, config, *arguments, ok=ok)
    told = [json.loads(line) for line in re.findall(r"^told (.*)", output, re.MULTILINE)]
    return {what: values for what, *values in told}, re.sub(r"(?m)^told .*\n", "", output)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    return tmp_path


def test_a_run_with_jobs_and_then_one_without(folder):
    told, output = run(folder, config={"loose": "one"})
    assert told["read"] == [True, False, 2, "a", ["mine.yaml"]]
    both = ["a", "b"]
    assert told["start"] == [{"files": both, "pending": both, "rebuilt": both, "whole": True}]
    assert told["progress"] == [3, 3] and "idle" not in told
    assert told["throttled"] == [False] and told["local"] == [True]
    assert "first" not in output
    assert "first" in next(folder.glob(".snakemake/log/*.log")).read_text()

    told, _ = run(folder, "a", config={"loose": "an untracked parameter reruns nothing"})
    assert told["idle"] == [{"files": ["a"], "pending": [], "rebuilt": [], "whole": False}]
    assert "start" not in told

    told, _ = run(folder, "--dry-run")
    assert told["read"][1] and "idle" not in told


def test_a_failure_is_shown_once_and_leaves_its_output_pending(folder):
    (folder / "fail").touch()
    told, output = run(folder, "--max-jobs-per-timespan", "50/1s", ok=False)
    assert told["throttled"] == [True]
    jobs, logs = told["error"]
    assert (jobs["pending"], jobs["rebuilt"], logs) == (["b"], ["a", "b"], 1)
    assert output.count("rule second") == 1


def test_a_command_that_runs_no_jobs_is_not_idle_and_keeps_its_output(folder):
    told, output = run(folder, "--list-rules")
    assert "second" in output and "idle" not in told


def test_a_module_is_not_in_charge_and_has_its_prefix(folder):
    (folder / "Snakefile").rename(folder / "inner.smk")
    (folder / "Snakefile").write_text(
        'module inner:\n    snakefile: "inner.smk"\n    prefix: "in"\nuse rule * from inner\n'
    )
    in_charge, _, _, placed, _ = run(folder, "--dry-run")[0]["read"]
    assert (in_charge, placed) == (False, "in/a")


@pytest.mark.parametrize("name", ["{a}.csv", "<a>.csv"])
def test_a_rule_cannot_name_what_rule_inputs_leaves_out(tmp_path, name):
    (tmp_path / name).touch()
    (tmp_path / "Snakefile").write_text(f"rule all:\n    input: {name!r}\n")
    assert "Error" in snakemake(tmp_path, None, "--dry-run", ok=False)
    assert rule_inputs([name, "a b.csv"]) == ["a b.csv"]


def test_a_jobs_code_holds_every_module_that_pythons_parser_finds():
    for path in [*(ROOT / "scripts").glob("*.py"), *(ROOT / "tzddpc").rglob("*.py")]:
        names = []
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                names += [node.module, *(f"{node.module}.{each.name}" for each in node.names)]
            elif isinstance(node, ast.Import):
                names += [each.name for each in node.names]
        places = [ROOT.joinpath(*name.split(".")) for name in names if name.startswith("tzddpc")]
        files = [file for at in places for file in (at.with_suffix(".py"), at / "__init__.py")]
        expected = {file for file in files if file.is_file() and file.name.islower()}
        assert expected <= set(dependencies(path)), path
