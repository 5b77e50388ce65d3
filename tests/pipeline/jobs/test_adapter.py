"""Each thing that the adapter assumes of Snakemake, on a Snakefile of a few lines.

What needs our own rules, such as `ancient` inputs and the whole graph, is in test_current.py.
"""

import ast
import json
import re

import pytest
from problems import ROOT
from projects import command, execute, snakemake

from tzddpc.pipeline.jobs.adapter import rule_inputs
from tzddpc.pipeline.jobs.code import Code
from tzddpc.pipeline.jobs.snapshot import Snapshot

SNAKEFILE = f"""
import json, sys
from contextlib import contextmanager
sys.path.insert(0, {str(ROOT)!r})
from tzddpc.pipeline.jobs.adapter import Snakemake, untracked

OURS = Snakemake(workflow)

def tell(what, *values):
    text = json.dumps([what, *values], default=lambda each: sorted(map(str, each)))
    print("told", text, flush=True)

files = [each.name for each in OURS.config_files]
tell("read", OURS.in_charge, OURS.verbose, OURS.cores(), OURS.placed("a"), files)
if not OURS.verbose:
    OURS.quieten(lambda: None)

@contextmanager
def planning():
    tell("before", OURS.writes(), OURS.only_touches())
    yield
    if "force" in config:
        OURS.steer(lambda: lambda pending: [config["force"]])
    tell("planned", OURS.outputs(), OURS.pending())

@contextmanager
def running():
    try:
        yield
    finally:
        tell("over", OURS.pending(), len(OURS.log_files()))

OURS.around_planning(planning)
OURS.around_run(running)

rule all:
    input: "a", "b"
rule first:
    output: "a"
    params: loose=untracked(lambda *_: config.get("loose", ""))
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
    told, output = run(folder, "--no-hooks", config={"loose": "one"})
    assert told["read"] == [True, False, 2, "a", ["mine.yaml"]]
    assert told["before"] == [True, False]
    assert told["planned"] == [["a", "b"], ["a", "b"]] and told["over"] == [[], 1]
    assert "first" not in output
    assert "first" in next(folder.glob(".snakemake/log/*.log")).read_text()

    told, _ = run(folder, "a", config={"loose": "an untracked parameter reruns nothing"})
    assert told["planned"] == [["a"], []] and told["over"] == [[], 1]

    told, _ = run(folder, "--dry-run", config={"force": "a"})
    assert told["read"][1] and told["before"] == [False, False]
    assert told["planned"][1] == ["a", "b"]

    told, _ = run(folder, "--touch")
    assert told["before"] == [True, True]


def test_a_failure_is_shown_once_and_leaves_its_output_pending(folder):
    (folder / "fail").touch()
    told, output = run(folder, ok=False)
    assert told["over"] == [["b"], 1]
    assert output.count("rule second") == 1


def test_a_command_that_runs_no_jobs_writes_nothing_and_keeps_its_output(folder):
    told, output = run(folder, "--dag")
    assert "second" in output and told["before"] == [False, False] and "over" not in told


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
    code = Code(Snapshot())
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
        assert expected <= set(code.dependencies(path)), path


def test_a_run_does_not_wait_for_its_span_of_jobs_to_end(folder):
    execute(command(folder, None, "--max-jobs-per-timespan", "100/1d"), folder)
    assert (folder / "b").exists()
