"""Checks the model file, the JSON and the MAT export from outside, with NumPy, SciPy and Octave.

Usage: python .ci/exports/check.py [RANDOM_MODELS], with that example if it is built already.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import model_format
import numpy as np
from model_format import Array, chosen
from scipy.io import loadmat, savemat
from scipy.linalg import block_diag

ROOT = Path(__file__).resolve().parents[2]
RANDOM_MODELS = ["cargo", "run", "--quiet", "--release", "--example", "random_models"]
FIXTURES = ROOT / "crates/lpvss/tests/fixtures"
OCTAVE = """
for file = dir('*.expected')'
    name = strtok(file.name, '.');
    [model, s] = deal(load([name '.mat']), load([name '.signals']));
    run = str2func([name '_simulate']);
    from_zero = run(model, s.u, s.p);
    [from_x0, x, learned] = run(model, s.u, s.p, s.x0);
    predicted = run(model, s.u, s.p, s.x0, s.measured);
    from_function = [];
    if exist([name '_lpvss.m'], 'file')
        % The equations of MATLAB's lpvss object, from x = 0.
        [data, z] = deal(str2func([name '_lpvss']), zeros(model.order, 1));
        [~, ~, own] = run(model, s.u, s.p);
        for k = 1:size(s.u, 1)
            [A, B, C, D, E, dx0, x0, u0, y0, Delay] = data(k - 1, [s.p(k, :), own(k, :)]);
            assert(isempty([E, x0, u0]) && isempty(Delay) == ~any(model.delays));
            late = zeros(size(B, 2), 1);
            if ~isempty(Delay), late = max(Delay.Input, 0); end
            u = zeros(size(late));
            for j = find(late' < k), u(j) = s.u(k - late(j), j); end
            from_function(k, :) = y0 + C * z + D * u;
            z = dx0 + A * z + B * u;
        end
    end
    if isfield(model, 'interpolant')
        g = model.interpolant;
        assert(size(g.offsets), size(g.SamplingGrid.p1));
        for k = unique(round(linspace(1, numel(g.offsets), 8)))
            [A, B, C, D, ~, dx0, ~, ~, y0] = data(0, structfun(@(p) p(k), g.SamplingGrid), model);
            o = g.offsets(k);
            assert([g.A(:, :, k), g.B(:, :, k), o.dx; g.C(:, :, k), g.D(:, :, k), o.y], [A, B, dx0; C, D, y0], 1e-9);
            assert([o.x; o.u], zeros(sum(size(B)), 1));
        end
    end
    save('-v6', [name '.octave'], 'from_zero', 'from_x0', 'predicted', 'learned', 'x', 'from_function');
end
"""


def close(found: Any, expected: Any) -> None:
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10, equal_nan=False)


def some(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Every index of a grid, or of a refined one about 125."""
    indices = list(np.ndindex(shape))
    return indices[:: len(indices) // 125 or 1]


def read_expected(path: Path) -> dict[str, Array]:
    fields = json.loads(path.read_text())
    samples, x0 = fields.pop("samples"), np.array(fields.pop("x0"))
    signals = {name: np.array(values, dtype=float) for name, values in fields.items()}
    return {n: v.reshape(samples, v.size // samples) for n, v in signals.items()} | {"x0": x0}


def read_mat(path: Path) -> Any:
    """Structs as dicts and texts as strings. Arrays keep their dimensions."""

    def plain(value: Any) -> Any:
        if value.dtype.names:
            return {name: plain(value[name].flat[0]) for name in value.dtype.names}
        if value.dtype == object:
            return [plain(item) for item in value.flat]
        return "".join(value) if value.dtype.kind == "U" else value

    return {name: plain(value) for name, value in loadmat(path).items() if name[0] != "_"}


def check_documented_format(path: Path, model: Any, e: dict[str, Array]) -> None:
    assert model_format.read_binary(path.with_suffix(".lpv").read_bytes()) == model
    close(model_format.simulate(model, e["u"], e["p"], 0 * e["x0"]), e["from_zero"])
    close(model_format.simulate(model, e["u"], e["p"], e["x0"]), e["from_x0"])
    close(model_format.simulate(model, e["u"], e["p"], e["x0"], e["measured"]), e["predicted"])


def check_fixture(path: Path) -> None:
    """A stored model's expected output is what the documented format gives."""
    data = path.read_bytes()
    model = (model_format.read_json if path.suffix == ".json" else model_format.read_binary)(data)
    lines = [line.split()[1:] for line in path.with_suffix(".txt").read_text().splitlines()]
    samples = len(lines[-1]) // len(model["outputs"])
    x0 = np.zeros(model["states"] + sum(model["delays"]))
    u, p, y, simulated, predicted = (np.array(v, dtype=float).reshape(samples, -1) for v in lines)
    close(model_format.simulate(model, u, p, x0), simulated)
    close(model_format.simulate(model, u, p, x0, y), predicted)


def check_description(mat: Any, model: Any) -> None:
    assert (mat["Ts"].item(), mat["time_unit"]) == (model["sample_time"], model["time_unit"])
    for role in ("inputs", "scheduling", "outputs"):
        for key in ("name", "unit", "range"):
            stored = [channel[key] for channel in model[role]]
            assert np.array(mat[role][key + "s"][: len(stored)]).tolist() == stored


def check_claims(certificate: Any, model: Any, e: dict[str, Array]) -> None:
    """Learned scheduling claims a bound, which the run keeps, and nothing about two runs."""
    inequality = chosen(model["guarantee"])[0]
    is_bounded = bool(model["learner"]) and not model["filter"] and inequality != "none"
    assert certificate["inequality"] == inequality
    claim = "integrating" if model["integrators"] else inequality
    assert certificate["guarantee"] == ("bounded" if is_bounded else claim)
    assert isinstance(certificate["predictor"], dict) == model["innovation"]
    assert certificate["bound"].size == 4 * is_bounded
    if model["filter"]:
        assert certificate["rate"].item() < 1 and certificate["K"].size == 0
    if is_bounded:
        assert certificate["rate"].size == certificate["K"].size == 0
        largest_u, largest_y = (np.linalg.norm(e[n], axis=1).max() for n in ("u", "from_zero"))
        assert largest_y <= certificate["bound"][1] @ [largest_u, 1]


def check_coefficients(mat: Any, e: dict[str, Array], states: Array) -> None:
    """The affine terms give the run, and its states are those that the .m function returned."""
    p, x = np.hstack([e["p"], e["learned"]]), e["x0"]
    if mat["clamped"].item():
        p = np.clip(p, mat["box"][:, 0], mat["box"][:, 1])
    for t, u in enumerate(e["u"]):
        m = {name: terms @ np.append(1, p[t]) for name, terms in mat["coefficients"].items()}
        close(states[t], x)
        close(m["C"] @ x + m["D"] @ u + m["by"][:, 0], e["from_x0"][t])
        x = m["A"] @ x + m["B"] @ u + m["bx"][:, 0]


def check_systems(holder: Any, kind: str, certificate: Any, model: Any) -> None:
    """Each frozen system steps as the model does at its point, and satisfies the inequality."""
    systems, measured, X = holder[kind], len(model["scheduling"]), certificate["X"]
    rng = np.random.default_rng(0)
    # A curved spline passes near its control points, not through them.
    is_on_model = kind == "grid" or not model["spline"] or model["spline"]["degree"] == 1
    for index in some(systems["A"].shape[2:]):
        m = {name: array[(..., *index)] for name, array in systems.items()}
        A, B, C, D = (m[name] for name in "ABCD")
        if not model["learner"] and is_on_model:
            x, u, y = rng.normal(size=len(A)), rng.normal(size=B.shape[1]), rng.normal(size=len(C))
            held = [np.tile(signal, (2, 1)) for signal in (u, m["p"].ravel()[:measured], y)]
            outputs = model_format.simulate(model, held[0], held[1], x, held[2])
            close(C @ x + D @ u + m["by"][:, 0], outputs[0])
            x = A @ x + B @ u + m["bx"][:, 0] + (m["K"] @ (y - outputs[0]) if "K" in m else 0)
            close(C @ x + D @ u + m["by"][:, 0], outputs[1])
        if certificate["inequality"] == "contracting":
            margin = certificate["alpha"].item() ** 2 * X - A.T @ X @ A
            assert np.all(np.linalg.eigvalsh(margin) > 0)
        if certificate["inequality"] == "lipschitz":
            W = np.block([[A, B], [C, D]])
            supply = block_diag(X, certificate["gamma"].item() ** 2 * np.eye(B.shape[1]))
            margin = supply - W.T @ block_diag(X, np.eye(len(C))) @ W
            # Only a certificate that says so may be an equality along the delay lines.
            is_strict = "equality, which" not in "".join(certificate["statement"])
            assert np.all(np.linalg.eigvalsh(margin) > (0 if is_strict else -1e-13))


def check_loop(mat: Any, model: Any) -> None:
    """Each system around the neurons steps as the model does, and satisfies the inequality."""
    loop, certificate, rng = mat["loop"], mat["certificate"], np.random.default_rng(0)
    core, X = model | {"delays": [0] * len(model["delays"])}, loop["X"]
    weights = np.diag(loop["multipliers"].ravel() ** 2)
    for k, p in enumerate(loop["p"].T):
        names = "A B C D bx by Bw Dyw Cz Dzu bz".split()
        A, B, C, D, bx, by, Bw, Dyw, Cz, Dzu, bz = (loop[name][..., k] for name in names)
        if not model["spline"] or k == 0:
            x, u = rng.normal(size=len(A)), rng.normal(size=B.shape[1])
            for y in model_format.simulate(core, np.tile(u, (2, 1)), np.tile(p, (2, 1)), x):
                w = model_format.transformed(loop["activation"], Cz @ x + Dzu @ u + bz[:, 0])
                close(C @ x + D @ u + by[:, 0] + Dyw @ w, y)
                x = A @ x + B @ u + bx[:, 0] + Bw @ w
        W = np.block([[A, Bw, B], [Cz, np.zeros((len(Cz), len(Cz))), Dzu], [C, Dyw, D]])
        if certificate["inequality"] == "contracting":
            W = W[: len(A) + len(Cz), : len(A) + len(Cz)]
            after = block_diag(X / certificate["alpha"].item() ** 2, weights)
            assert np.all(np.linalg.eigvalsh(block_diag(X, weights) - W.T @ after @ W) > 0)
        if certificate["inequality"] == "lipschitz":
            supply = block_diag(X, weights, certificate["gamma"].item() ** 2 * np.eye(B.shape[1]))
            after = block_diag(X, weights, np.eye(len(C)))
            assert np.all(np.linalg.eigvalsh(supply - W.T @ after @ W) > 0)


def check_control_points(mat: Any, model: Any) -> None:
    """The B-splines combine the control points into every system of the grid."""
    assert [mat["knots"].ravel().tolist(), mat["degree"].item()] == [
        model["spline"][key] for key in ("knots", "degree")
    ]
    for index in some(mat["grid"]["A"].shape[2:]):
        features = model_format.b_splines(model, mat["grid"]["p"][(..., *index)].ravel())
        for name, points in mat["vertices"].items():
            close(points @ features, mat["grid"][name][(..., *index)])


def check_compact(mat: Any, model: Any) -> None:
    """The systems without delay lines are those of the model without delays."""
    core, compact = model | {"delays": [0] * len(model["delays"])}, mat["compact"]
    for name in compact.keys() & {"grid", "vertices"}:
        check_systems(compact, name, mat["certificate"] | {"X": compact["X"]}, core)


def check_mat(path: Path, model: Any, e: dict[str, Array]) -> None:
    mat, octave = read_mat(path.with_suffix(".mat")), loadmat(path.with_suffix(".octave"))
    for name in ("from_zero", "from_x0", "predicted", "learned"):
        close(octave[name], e[name])
    check_description(mat, model)
    check_claims(mat["certificate"], model, e)
    structure, signals = chosen(model["structure"])[0], len(mat["scheduling"]["names"])
    structure = "lfr" if model["neurons"] else structure
    if "loop" in mat or (model["neurons"] and model["guarantee"] != "none"):
        check_loop(mat, model)
    constant = model["map"] == "constant" or signals == 0
    assert (mat["order"].item(), mat["delays"].ravel().tolist()) == (
        model["states"],
        model["delays"],
    )
    assert ("compact" in mat) == any(model["delays"])
    if "compact" in mat:
        check_compact(mat, model)
    assert ("interpolant" in mat) == (structure != "lfr" and not constant)
    if structure != "lfr":
        close(octave["from_function"], e["from_zero"])
    if structure == "lfr":
        assert not mat.keys() & {"grid", "vertices", "coefficients"}
    elif model["spline"]:
        check_control_points(mat, model)
        for name in ("grid", "vertices"):
            check_systems(mat, name, mat["certificate"], model)
    elif structure == "affine" or constant:
        check_coefficients(mat, e, octave["x"])
        check_systems(mat, "vertices", mat["certificate"], model)
        points = mat["vertices"]["p"]
        assert len({tuple(p) for p in points.T}) == (1 if constant else 2**signals)
        assert constant or np.all((points == mat["box"][:, :1]) | (points == mat["box"][:, 1:]))
    else:
        check_systems(mat, "grid", mat["certificate"], model)
        sides = zip(mat["scheduling"]["ranges"], mat["grid"]["p"].shape[1:], strict=True)
        axes = [np.linspace(low, high, count) for (low, high), count in sides]
        close(mat["grid"]["p"], np.meshgrid(*axes, indexing="ij"))


def main() -> None:
    fixtures = [path for path in FIXTURES.glob("version*/*") if path.suffix != ".txt"]
    assert fixtures
    for path in fixtures:
        check_fixture(path)
    print(f"{len(fixtures)} stored models give their expected outputs")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*(sys.argv[1:] or RANDOM_MODELS), folder], cwd=ROOT, check=True)
        cases = {path: read_expected(path) for path in sorted(Path(folder).glob("*.expected"))}
        assert cases
        for path, expected in cases.items():
            savemat(path.with_suffix(".signals"), expected, appendmat=False)
        subprocess.run(["octave-cli", "--no-init-file", "--eval", OCTAVE], cwd=folder, check=True)
        for path, expected in cases.items():
            model = model_format.read_json(path.with_suffix(".json").read_bytes())
            try:
                check_documented_format(path, model, expected)
                check_mat(path, model, expected)
            except AssertionError as error:
                error.add_note(
                    f"{path.stem}: {[model[k] for k in ('structure', 'map', 'guarantee')]}"
                )
                raise
    print(f"{len(cases)} models: the binary file, the JSON, the MAT file and its functions agree")


if __name__ == "__main__":
    main()
