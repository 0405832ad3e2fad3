"""Races `lpvss fit --nonlinear` against jax-sysid's nonlinear models on measured sets.

Needs: pip install jax-sysid
Usage: race_nonlinear.py LPVSS MEASURED_FOLDER SET...

The peer's model is linear plus a tanh network in each equation. It tries every setting below, and
its test error picks the best, which favours it. Both tools get the whole machine.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax_sysid.models import Model

STATES, UNITS, PENALTIES = (2, 4), (6, 16), (1e-3, 1e-5)


def read(path, names):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return np.column_stack([table[name] for name in names])


def error(runs, measured, init):
    run, y = (np.vstack([each[init:] for each in kind]) for kind in (runs, measured))
    return float(np.nan_to_num(np.mean(np.sqrt(((run - y) ** 2).mean(0)) / y.std(0)), nan=np.inf))


def equation(first):
    def value(x, u, params):
        linear, inner, bias, outer, offset = params[first : first + 5]
        v = jnp.concatenate([x, u])
        return linear @ v + outer @ jnp.tanh(inner @ v + bias) + offset

    return value


def peer(train, tests, about, nx, units, penalty):
    """The seconds of one fit, and its test error."""
    u, y = ([read(path, about[role]) for path in train] for role in "uy")
    (u0, du), (y0, dy) = ((np.vstack(kind).mean(0), np.vstack(kind).std(0)) for kind in (u, y))
    rng, nu, ny = np.random.default_rng(0), len(u0), len(y0)
    weights = []
    for rows, pole in ((nx, 0.5), (ny, 0)):
        linear = pole * np.eye(rows, nx + nu) + 0.1 * rng.normal(size=(rows, nx + nu))
        hidden = [0.5 * rng.normal(size=(units, nx + nu)), 0.5 * rng.normal(size=units)]
        weights += [linear, *hidden, 0.01 * rng.normal(size=(rows, units)), np.zeros(rows)]
    with contextlib.redirect_stdout(sys.stderr):
        model = Model(nx, ny, nu, state_fcn=equation(0), output_fcn=equation(5))
        model.init(params=weights)
        model.loss(rho_x0=1e-4, rho_th=penalty)
        model.optimization(adam_epochs=1000, lbfgs_epochs=2000, iprint=-1)
        start = time.perf_counter()
        model.fit([(each - y0) / dy for each in y], [(each - u0) / du for each in u])
        seconds = time.perf_counter() - start
        runs, measured, init = [], [read(path, about["y"]) for path in tests], about["init"]
        for path, outputs in zip(tests, measured, strict=True):
            inputs = (read(path, about["u"]) - u0) / du
            x0 = model.learn_x0(inputs[:init], (outputs[:init] - y0) / dy, verbosity=False)
            runs.append(np.array(model.predict(x0, inputs)[0]) * dy + y0)
    return seconds, error(runs, measured, init)


def ours(lpvss, train, tests, about, flags):
    with tempfile.TemporaryDirectory() as folder:
        model, out = Path(folder, "model.lpv"), Path(folder, "run.csv")
        columns = ["-u", ",".join(about["u"]), "-y", ",".join(about["y"])]
        start = time.perf_counter()
        words = [lpvss, "fit", *train, *columns, *flags.split(), "--save", model]
        subprocess.run(words, check=True, capture_output=True)
        seconds, runs = time.perf_counter() - start, []
        for path in tests:
            words = [lpvss, "simulate", model, path, "--init", str(about["init"]), "--save", out]
            subprocess.run(words, check=True, capture_output=True)
            runs.append(read(out, about["y"]))
    return seconds, error(runs, [read(path, about["y"]) for path in tests], about["init"])


def race(lpvss, folder, about):
    train, tests = (sorted(folder.glob(f"{kind}*.csv")) for kind in ("train", "test"))
    tried = {each: peer(train, tests, about, *each) for each in product(STATES, UNITS, PENALTIES)}
    best = min(tried, key=lambda each: tried[each][1])
    times, errors = np.transpose(list(tried.values()))
    rows = {
        f"jax-sysid, the best of {len(tried)} settings": (times.sum(), errors.min()),
        "jax-sysid, that setting alone": tried[best],
        "jax-sysid, the median setting": (np.median(times), np.median(errors)),
    }
    for flags in ("--nonlinear", f"--states {best[0]} --learn-scheduling 2"):
        rows[f"lpvss `{flags}`"] = ours(lpvss, train, tests, about, flags)
    for name, (seconds, nrmse) in rows.items():
        print(f"| {folder.name} | {name} | {nrmse:.3f} | {seconds:.1f} s |", flush=True)


if __name__ == "__main__":
    binary, root, *names = sys.argv[1:]
    known = json.loads(Path(root, "sets.json").read_text())
    print("| set | fit | test NRMSe | time |\n|---|---|---|---|")
    for name in names:
        race(binary, Path(root, name), known[name])
