import shutil

import pytest
from projects import SMALL, copy_project, snakemake


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    folder = copy_project(tmp_path_factory.mktemp("finished"))
    snakemake(folder, SMALL)
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the project, with a finished run of a small config."""
    return shutil.copytree(finished, tmp_path / "moved here")
