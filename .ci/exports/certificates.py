"""Confirms the certificates of `lpvss design` with NumPy and cvxpy, from its JSON and `freeze`.

Usage: python .ci/exports/certificates.py [LPVSS]
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Step = Callable[[Array, Array, float], list[float]]

TARGET = Path(os.environ.get("CARGO_TARGET_DIR", Path(__file__).parents[2] / "target"))
BINARY = Path(sys.argv[1] if len(sys.argv) > 1 else TARGET / "release/lpvss").resolve()


def lpvss(words: str) -> Any:
    command = [str(BINARY), *words.split(), "--json", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def boat(x: Array, u: Array, p: float) -> list[float]:
    speed = 6 + 4 * p
    return [0.75 * x[0] + 0.25 * u[0], x[1] + 0.003 * speed**2 * x[0] - 0.012 * speed * x[1]]


def coupled(x: Array, u: Array, p: float) -> list[float]:
    first = (0.9 + 0.04 * p) * x[0] + (0.1 + 0.05 * p) * u[0] + 0.04 * u[1]
    return [first, 0.95 * x[1] + 0.03 * u[0] - (0.05 - 0.02 * p) * u[1]]


def record(step: Step, inputs: int, delay: int) -> None:
    """Writes data.csv, with the last states as outputs."""
    rng, p = np.random.default_rng(0), np.sin(np.arange(2000) / 60)
    u, x = rng.uniform(-1, 1, (200, inputs)).repeat(10, axis=0), np.zeros((2001, 2))
    for t in range(2000):
        x[t + 1] = step(x[t], u[max(t - delay, 0)], p[t])
    y = x[:-1, -inputs:] + 0.005 * rng.normal(size=(2000, inputs))
    header = ",".join([f"{letter}{k}" for letter in "uy" for k in range(inputs)] + ["p"])
    np.savetxt("data.csv", np.column_stack([u, y, p]), delimiter=",", header=header, comments="")


def stages(design: Any, p: Array) -> dict[str, list[Array]]:
    """The matrices of each stage of the loop, at each p and each pattern of saturation."""
    c = design["controller"]
    found: dict[str, list[Array]] = {}

    def table(name: str, at: float) -> Array:
        weights = [np.interp(at, c[name]["axes"][0], row) for row in np.eye(len(c[name]["points"]))]
        return np.tensordot(weights, c[name]["points"], 1)

    points = lpvss("freeze model.lpv --compact " + " ".join(f"--at={at}" for at in p))["points"]
    for at, point in zip(p, points, strict=True):
        A, B, C, D = (np.array(point[name]) for name in "ABCD")
        (ny, n), K = C.shape, table("feedback", at)
        whole = np.block([[A, B @ c["load"]], [np.zeros((ny, n)), np.eye(ny)]])
        seen = np.hstack([C, D @ c["load"] + c["offset"]])
        matrices = {
            "observer": [whole - table("observer", at) @ seen],
            "feedback": [A + B @ K],
            "limits": [A + B * held @ K for held in itertools.product([0, 1], repeat=len(K))],
            "feedforward": [table("feedforward", at)[:n, :n]] if c["feedforward"] else [],
            "model": [A],
        }
        for name, own in matrices.items():
            found[name] = found.get(name, []) + own
    return found


def margin(matrices: list[Array], X: Array) -> float:
    """The most decrease that cvxpy can prove, in the coordinates of X but free of it otherwise."""
    root = np.linalg.cholesky(X).T
    P, slack, identity = cp.Variable(X.shape, PSD=True), cp.Variable(), np.eye(len(X))
    scaled = [root @ A @ np.linalg.inv(root) for A in matrices]
    decreases = [P - A.T @ P @ A >> slack * identity for A in scaled]
    return float(cp.Problem(cp.Maximize(slack), [P << identity, *decreases]).solve(cp.CLARABEL))


def confirm(name: str, step: Step, inputs: int, delay: int, structure: str, settle: int) -> None:
    record(step, inputs, delay)
    u, y = (",".join(f"{letter}{k}" for k in range(inputs)) for letter in "uy")
    options = f"--states 2 --structure {structure} --delay u0={delay}"
    lpvss(f"fit data.csv -u {u} -p p -y {y} {options} --save model.lpv")
    limits = " ".join(f"--limits u{k}=-1:1" for k in range(inputs))
    assert lpvss(f"design model.lpv --settle {settle} {limits} --save loop")["holds"]
    design = json.loads(Path("loop.json").read_text())
    [(low, high)] = design["range"]
    dense, coarse = (stages(design, np.linspace(low, high, count)) for count in (401, 33))

    needed = {"observer": True, "feedback": True, "limits": design["covers_limits"]}
    needed |= {"feedforward": design["controller"]["feedforward"], "model": delay > 0}
    for stage in (stage for stage, is_needed in needed.items() if is_needed):
        X, claimed = (
            np.array(design["certificate"][stage]["X"]),
            design["certificate"][stage]["rate"],
        )
        root = np.linalg.cholesky(X).T
        rate = max(np.linalg.norm(root @ A @ np.linalg.inv(root), 2) for A in dense[stage])
        best = margin(coarse[stage], X)
        print(f"{name}, {stage}: rate {rate:.6f} of {claimed:.6f}; cvxpy's margin {best:.1e}")
        assert rate <= claimed < 1 and best > max(1e-7, 0.99 * (1 - claimed**2))

    # The same program must refuse an observer whose integral action has the wrong sign.
    for gain in design["controller"]["observer"]["points"]:
        gain[-1] = [-entry for entry in gain[-1]]
    wrong = stages(design, np.linspace(low, high, 9))["observer"]
    assert margin(wrong, np.array(design["certificate"]["observer"]["X"])) < 1e-7


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        confirm("boat", boat, 1, 0, "spline", 60)
        confirm("boat with a delay", boat, 1, 8, "spline", 60)
        confirm("two inputs and outputs", coupled, 2, 0, "affine", 30)
