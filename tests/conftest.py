import os
import sys
from pathlib import Path

# Two test processes share the cores; so do the jobs of the workflows that they start.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.register_profile("thorough", deadline=None, max_examples=400, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture
def simulate():
    """Log x⁺ = A x + B u + (2, 1) + w every 0.5 s, with |w| ≤ noise."""

    def run(rows=200, noise=0.1, seed=0, hold=1, gain=0.5):
        rng = np.random.default_rng(seed)
        A, B = np.array([[0.9, 0.0], [0.1, 0.8]]), np.array([gain, 0.0])
        u = np.repeat(rng.uniform(-1, 1, rows), hold)[:rows]
        x = np.full((rows, 2), [20.0, 15.0])
        for k in range(rows - 1):
            x[k + 1] = A @ x[k] + B * u[k] + [2, 1] + rng.uniform(-noise, noise, 2)
        return pd.DataFrame({"t": 0.5 * np.arange(rows), "a": x[:, 0], "b": x[:, 1], "u": u})

    return run


@pytest.fixture
def save(tmp_path):
    """Write text or bytes exactly as given, and return the path."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def own_code(tmp_path, monkeypatch):
    """Write a user's files into the working folder, and forget afterwards that any was imported."""
    from tzddpc.pipeline.own import watch

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    for name in ("_named", "_read", "_handed", "_listed", "_missed", "_written"):
        monkeypatch.setattr(watch, name, type(getattr(watch, name))())

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    yield write
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__file__", None)).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def public_logs():
    folder = Path(__file__).parents[2] / "shared" / "logs"
    if not folder.is_dir():
        pytest.skip("the public rig logs are not distributed with the project")
    return folder
