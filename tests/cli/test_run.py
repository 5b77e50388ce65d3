"""`tzddpc run`: its help, its console, and whose number of cores counts."""

import re
import signal
import subprocess
import sys

import psutil
import pytest
from projects import execute, wait_for

from tzddpc.cli.main import main
from tzddpc.cli.run import snakemake_arguments

RUN = [sys.executable, "-m", "tzddpc", "run"]
MODEL = "results/pulley/model.nc"


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_the_help_is_a_short_page(flag, capsys):
    assert main(["run", flag]) == 0
    page = capsys.readouterr().out
    assert len(page.splitlines()) < 25 and "--verbose" in page


@pytest.mark.parametrize("way", ["variable", "flag", "workflow profile"])
@pytest.mark.parametrize(
    ("profile", "added"), [("cores: 1", False), ("jobs: 3", False), ("keep-going: true", True)]
)
def test_all_cores_are_used_unless_a_profile_says_otherwise(
    way, profile, added, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    folder = tmp_path / ("profiles/default" if way == "workflow profile" else "site")
    folder.mkdir(parents=True)
    (folder / "config.yaml").write_text(profile)
    if way == "variable":
        monkeypatch.setenv("SNAKEMAKE_PROFILE", str(folder))
    assert ("--cores" in snakemake_arguments(["--profile", "site"] * (way == "flag"))) == added


def test_the_console_shows_progress_and_the_log_file_or_a_flag_the_rest(tmp_path):
    output = execute([*RUN, MODEL], tmp_path)
    assert "2 of 2 jobs done" in output and len(output.splitlines()) <= 6, output
    assert "rule learn_model:" in next(tmp_path.glob(".snakemake/log/*.log")).read_text()
    assert "rule learn_model:" in execute([*RUN, MODEL, "--force", "--verbose"], tmp_path)


def test_a_failure_ends_with_its_reason_and_the_log_file_has_the_command(tmp_path):
    few = "scenarios={pulley: {data: {samples: 2}}}"
    output = execute([*RUN, MODEL, "--config", few], tmp_path, ok=False)
    assert "Error in rule learn_model" in output and "results/logs/pulley/model.log" in output
    assert "tzddpc: " in output and "Complete log" in output
    assert len(output[output.index("tzddpc: ") :].splitlines()) <= 5, output
    assert "tzddpc.pipeline.jobs.runner" not in output
    assert "tzddpc.pipeline.jobs.runner" in next(tmp_path.glob(".snakemake/log/*.log")).read_text()


@pytest.mark.parametrize(("samples", "status"), [(2, 1), (100, 0)])
def test_a_run_goes_to_its_end_when_its_reader_has_gone(samples, status, tmp_path):
    words = [*RUN, MODEL, "--config", f"scenarios={{pulley: {{data: {{samples: {samples}}}}}}}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(words, cwd=tmp_path, **pipes) as run:
        try:
            wait_for(lambda: list(tmp_path.glob("results/logs/pulley/*.log")))
            run.stdout.close()
            assert run.wait(60) == status
        finally:
            run.kill()
    assert (tmp_path / MODEL).exists() == (status == 0)


def test_a_system_without_fcntl_is_told_what_to_use(monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.delattr("os.execve")
    with pytest.raises(SystemExit, match=r"needs Linux or macOS.* WSL"):
        main(["run"])


@pytest.mark.parametrize(
    "words", ["-d there", "-dthere", "-nd there", "--directory=there", "--dir there"]
)
def test_the_config_of_another_folder_comes_before_the_one_here(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "there").mkdir()
    (tmp_path / "tzddpc.yaml").touch()
    assert "tzddpc.yaml" in snakemake_arguments(words.split())
    (tmp_path / "there/tzddpc.yaml").touch()
    assert "there/tzddpc.yaml" in snakemake_arguments(words.split())
    assert "tzddpc.yaml" in snakemake_arguments(["--dry-run", "--dag", "there"])


def test_a_folder_that_cannot_be_written_to_gets_one_line(tmp_path, monkeypatch):
    (tmp_path / "results").touch()
    output = execute([*RUN, MODEL], tmp_path, ok=False)
    assert "Traceback" not in output and re.match(r"tzddpc: .*results", output.splitlines()[-1])
    monkeypatch.setattr("os.access", lambda *_: False)  # root may write anywhere
    monkeypatch.delattr("os.execve")
    with pytest.raises(SystemExit, match=r"cannot write in .* --directory"):
        main(["run", "-d", str(tmp_path)])


def test_ctrl_c_during_the_imports_gets_one_line(tmp_path):
    run = subprocess.Popen(
        [*RUN, MODEL],
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stderr=subprocess.PIPE,
        text=True,
    )
    wait_for(lambda: "snakemake" in psutil.Process(run.pid).cmdline())
    run.send_signal(signal.SIGINT)
    said = run.communicate(timeout=60)[1]
    assert run.returncode == 130 and "Traceback" not in said
    assert said.splitlines()[-1].startswith("tzddpc: interrupted")
