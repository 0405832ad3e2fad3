import json
import os
import shutil
import subprocess
from pathlib import Path

import lpvss
import numpy as np
import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[3]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def command():
    """Runs the command line, and gives its JSON or, if it is to fail, its message."""
    binary = shutil.which("lpvss")
    assert binary, "put the lpvss command on PATH, as `cargo xtask python` does"

    def run(words, fails=False):
        options = [] if fails else ["--json"]
        done = subprocess.run([binary, *words.split(), *options], capture_output=True, text=True)
        assert (done.returncode != 0) == fails, done.stderr
        return done.stderr if fails else json.loads(done.stdout)

    return run


def measure(seed, samples=600):
    """A first-order plant with two scheduling signals and a little noise."""
    rng = np.random.default_rng(seed)
    u, p = rng.normal(size=samples), rng.uniform(-1, 1, (samples, 2))
    x, y = 0.0, np.empty(samples)
    for t in range(samples):
        y[t] = 2 + x
        x = (0.5 + 0.3 * p[t, 0]) * x + (1 + 0.2 * p[t, 1]) * u[t]
    return u, y + 0.01 * rng.normal(size=samples), p


@pytest.fixture(scope="session")
def training():
    return measure(0)


@pytest.fixture(scope="session")
def test():
    return measure(1, 300)


@pytest.fixture(scope="session")
def model(training):
    return lpvss.fit(*training, states=1, structure="affine")


@pytest.fixture(scope="session")
def frame_of():
    import pandas as pd

    def frame(u, y, p):
        return pd.DataFrame({"force": u, "load": p[:, 0], "heat": p[:, 1], "speed": y})

    return frame


@pytest.fixture(scope="session")
def named(training, frame_of):
    frame = frame_of(*training)
    u, y, p = frame["force"], frame["speed"], frame[["load", "heat"]]
    return lpvss.fit(u, y, p=p, states=1, structure="affine")


@pytest.fixture(scope="session")
def stored(root):
    """Loads one of the model files that every release must open."""
    return lambda name: lpvss.load(root / "crates/lpvss/tests/fixtures/version1" / name)
