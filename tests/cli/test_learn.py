"""`tzddpc learn`."""

import json
import re

import numpy as np
import pytest

from tzddpc.cli import learn
from tzddpc.cli.main import main

COLUMNS = ["--states", "a,b", "--inputs", "u", "--time", "t"]


@pytest.fixture
def path(simulate, save):
    return str(save(simulate().to_csv(index=False)))


def test_json_is_alone_on_standard_output(path, simulate, save, capsys, monkeypatch):
    monkeypatch.setattr(learn, "_QUIET_BYTES", 0)
    other = str(save(simulate(seed=1).to_csv(sep=";", decimal=","), "other.csv"))
    assert main(["learn", path, *COLUMNS, "--noise", "0.1,0.1", "--validate", other, "--json"]) == 0
    output = capsys.readouterr()
    result = json.loads(output.out)
    assert (result["transitions"], result["noise_bound"], result["coverage"]) == (199, [0.1] * 2, 1)
    for key, truth in {"A": [[0.9, 0], [0.1, 0.8]], "B": [[0.5], [0]], "offset": [2, 1]}.items():
        assert np.shape(result[key]) == np.shape(truth)
        assert (np.abs(np.subtract(result[key], truth)) <= result[f"{key}_radius"]).all()
    assert "Reading" in output.err


def test_the_text_labels_the_estimate_and_the_thinning(path, capsys):
    assert main(["learn", path, *COLUMNS, "--every", "2"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for phrase in ("99 transitions, 1 s each", "is an estimate", "adds to the noise"):
        assert phrase in text


def test_names_with_markup_or_shell_characters_stay_text(simulate, save, capsys):
    names = {"a": "<b>a</b> & {x}", "b": "$(echo b); *", "u": "flow, hot"}
    path = str(save(simulate().rename(columns=names).to_csv(index=False)))
    states = f"{names['a']},{names['b']}"
    assert main(["learn", path, "--states", states, "--inputs", '"flow, hot"', "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["states"] + result["inputs"] == list(names.values())
    assert "coverage" not in result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--noise", "0.01,0.01"], "smallest that fits"),
        (["--validate", "absent.csv"], "absent.csv: no such file"),
        (["--inputs", "a"], "'a' is named twice"),
        (["--inputs", "A"], "the same column"),
        (["--states", ""], "no name may be empty"),
        (["--encoding", "runic"], "not a known encoding"),
        (["--decimal", ","], "line 2, column 'a'"),
    ],
)
def test_an_error_is_one_message(path, capsys, arguments, message):
    assert main(["learn", path, *COLUMNS, "--json", *arguments]) != 0
    output = capsys.readouterr()
    assert output.out == ""
    assert message in output.err


def test_outputs_from_a_file_without_a_header(simulate, save, capsys):
    first, second = (
        str(save(simulate(seed=seed, hold=4).to_csv(index=False, header=False), f"{seed}.dat"))
        for seed in (0, 1)
    )
    command = ["learn", first, "--outputs", "2", "--inputs", "4", "--output-terms", "0"]
    assert main([*command, "--validate", second, "--every", "2", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["every"], len(result["tube"])) == (2, 1) and result["coverage"] > 0.99
    assert abs(result["gain"][0][0] - 5) <= result["gain_radius"][0][0]
    truth = 5 * (1 - 0.9 ** np.array(result["response_samples"]))
    assert (abs(np.ravel(result["response"]) - truth) <= np.ravel(result["response_radius"])).all()
    assert main([*command, "--pole", "0.9", "--input-terms", "1", "--drift", "false"]) == 0
    text = capsys.readouterr().out
    assert "tube at the mean" in text and "offset that follows" not in text
    assert re.search(r"Step responses\n.*after \d+ samples\n +4 +2( +[\d.]+ ± [\d.]+){5}\n", text)
    assert main([*command, "--pole", "0.9", "--input-terms", "1", "--following", "0.1"]) == 0
    assert "by 0.1 of each error" in " ".join(capsys.readouterr().out.split())
    assert main(["learn", first, "--states", "2", "--inputs", "4", "--delay", "1"]) == 1
    assert "--delay is for --outputs" in capsys.readouterr().err


@pytest.mark.parametrize("role", ["--states", "--outputs"])
def test_several_long_tables_are_learnt_from_together(simulate, save, capsys, role):
    frames = (simulate(100, seed=seed, hold=4).melt("t") for seed in range(3))
    *logs, second = (str(save(f.to_csv(index=False), f"{i}.csv")) for i, f in enumerate(frames))
    options = [role, "a", "--inputs", "u", "--time", "t", "--step", "0.5", "--validate", second]
    fixed = ["--pole", "0.9", "--input-terms", "1", "--output-terms", "0", "--every", "1"]
    assert main(["learn", *logs, *options, *(fixed if role == "--outputs" else [])]) == 0
    assert f"{logs[0]} and {logs[1]}: 198 transitions, 0.5 s each" in capsys.readouterr().out


def test_names_in_any_script_are_printed_as_typed_and_line_up(simulate, save, capsys):
    path = str(save(simulate().rename(columns={"a": "温度", "b": "abcd"}).to_csv(index=False)))
    assert main(["learn", path, "--states", "温度,abcd", "--inputs", "u"]) == 0
    text = capsys.readouterr().out
    assert "\n  温度   0." in text and "\n  abcd   0." in text
    assert main(["learn", path, "--states", "温度,abcd", "--inputs", "u", "--json"]) == 0
    assert '"温度"' in capsys.readouterr().out
