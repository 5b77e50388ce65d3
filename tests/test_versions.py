"""The files that name versions agree, and the wheel carries all that a user needs."""

import re
import sys
import tomllib
import zipfile

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from problems import ROOT
from projects import execute

import tzddpc as tz

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def versions(lines, operator):
    """Each package's version, from requirements that all have one clause with this operator.

    An upper bound may stand beside it.
    """
    found = {}
    for requirement in (Requirement(line) for line in lines if line and line[0] != "#"):
        (clause,) = (each for each in requirement.specifier if each.operator != "<")
        assert clause.operator == operator, requirement
        found[canonicalize_name(requirement.name)] = Version(clause.version)
    return found


BOUNDS = versions(PROJECT["dependencies"] + EXTRAS["mosek"] + EXTRAS["slurm"], ">=")
PINNED = versions((ROOT / "requirements.txt").read_text().splitlines(), "==")


def test_the_oldest_versions_are_the_lower_bounds():
    direct, brought = (ROOT / "requirements-oldest.txt").read_text().split("\n\n")
    assert versions(direct.splitlines(), "==") == BOUNDS
    assert not versions(brought.splitlines(), "==").keys() & BOUNDS.keys()


def test_every_dependency_is_pinned_within_its_bound():
    assert [name for name, bound in BOUNDS.items() if PINNED[name] < bound] == []


def test_the_conda_environment_has_every_dependency_within_its_bound():
    python, _, *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    wanted = versions(PROJECT["dependencies"] + EXTRAS["mosek"], ">=")
    from_conda = versions([each.replace("-base", "") for each in conda], ">=")
    assert from_conda == {name: wanted[name] for name in from_conda}
    rest = wanted.keys() - from_conda.keys()
    assert versions(pip["pip"], "==") == {name: PINNED[name] for name in rest}
    assert re.fullmatch(rf"python{PROJECT['requires-python']},<3\.\d+", python)


def test_the_snakefile_asks_for_the_lower_bound():
    (least,) = re.findall(r'min_version\("(.*)"\)', (ROOT / "Snakefile").read_text())
    assert Version(least) == BOUNDS["snakemake"]


def test_the_package_knows_its_version():
    assert PROJECT["version"] == tz.__version__


def test_the_wheel_carries_the_c_runtime_the_stub_and_the_workflow(tmp_path):
    execute([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)], ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        carried = {name for name in wheel.namelist() if name.startswith("tzddpc/")}

    def files(folder):
        paths = (path for path in (ROOT / folder).rglob("*") if "__pycache__" not in path.parts)
        return {path.relative_to(ROOT).as_posix() for path in paths if path.is_file()}

    workflow = {"Snakefile"}.union(
        *map(files, ("config", "profiles", "reports", "rules", "scripts"))
    )
    assert carried >= files("tzddpc") | {f"tzddpc/_workflow/{name}" for name in workflow}
    assert "tzddpc/__init__.pyi" in carried
    assert {name[-2:] for name in carried if "/export/runtime/" in name} >= {".c", ".h"}
