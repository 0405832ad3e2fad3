"""Reads and simulates a model as docs/model-format.md says, and in no other way."""

import io
import itertools
import json
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import BSpline

Array = NDArray[np.float64]

# A struct format is a value, [t] a list, {"?": t} nullable, a tuple a choice, a dict a record.
MATRIX = [["d"]]
CHANNEL = {"name": "text", "unit": {"?": "text"}, "range": "2d", "offset": "d", "scale": "d"}
NETWORK = [{"weights": MATRIX, "biases": ["d"]}]
ERRORS = {"training": {"?": "d"}, "held_out": {"?": "d"}}
MLP = {"hidden": ["Q"], "activation": ("relu", "tanh"), "per_component": "?"}
CANDIDATE = {
    "structure": "text",
    "states": "Q",
    "gamma": {"?": "d"},
    "weights": "Q",
    "errors": ERRORS,
    "chosen": "?",
}
MODEL = {
    "states": "Q",
    "inputs": [CHANNEL],
    "scheduling": [CHANNEL],
    "outputs": [CHANNEL],
    "guarantee": ({"contracting": {"alpha": "d"}}, {"lipschitz": {"gamma": "d"}}, "none"),
    "structure": ("cayley", {"affine": {"bounds": ["2d"]}}, {"lfr": {"neurons": "Q"}}),
    "map": ("constant", "linear", {"polynomial": {"degree": "Q"}}, {"mlp": MLP}),
    "innovation": "?",
    "triangular": "?",
    "epsilon": "d",
    "networks": [NETWORK],
    "learner": {"?": NETWORK},
    "to_z": MATRIX,
    "experiment_column": {"?": "text"},
    "time_column": {"?": "text"},
    "sample_time": {"?": "d"},
    "time_unit": {"?": "text"},
    "state_prior": {"?": {"mean": ["d"], "covariance": MATRIX, "noise": ["d"]}},
    "predictor_certificate": {"?": MATRIX},
    "history": [ERRORS],
    "candidates": [CANDIDATE],
}


def decode(stream: io.BytesIO, kind: Any) -> Any:
    if kind == "text":
        return stream.read(decode(stream, "Q")).decode()
    if isinstance(kind, str):
        values = struct.unpack("<" + kind, stream.read(struct.calcsize("<" + kind)))
        return values[0] if len(values) == 1 else list(values)
    if isinstance(kind, list):
        return [decode(stream, kind[0]) for _ in range(decode(stream, "Q"))]
    if isinstance(kind, tuple):
        choice = kind[decode(stream, "I")]
        return choice if isinstance(choice, str) else decode(stream, choice)
    if "?" in kind:
        return decode(stream, kind["?"]) if decode(stream, "?") else None
    return {name: decode(stream, field) for name, field in kind.items()}


def with_sections(model: Any, sections: Any) -> Any:
    """The `model`, with the content of each section as one more field."""
    defaults: dict[str, Any] = {"spline": None, "scheduled": "A,B,C,D", "feedthrough": True}
    defaults |= {"integrators": None}
    known = defaults | {"neurons": None, "filter": None, "delays": [0] * len(model["inputs"])}
    assert all(section["tag"] in known for section in sections if section["needed"])
    return model | known | {section["tag"]: section["content"] for section in sections}


def read_json(data: bytes) -> Any:
    whole = json.loads(data)
    assert whole["version"] == (2 if "sections" in whole else 1)
    return with_sections(whole["model"], whole.get("sections", []))


def read_binary(data: bytes) -> Any:
    version, checksum = struct.unpack("<II", data[8:16])
    assert data[:8] == b"\x89LPVSS\r\n" and checksum == zlib.crc32(data[16:])
    stream = io.BytesIO(data[16:])
    model, rest = decode(stream, MODEL), stream.read()
    assert version == (2 if rest else 1)
    return with_sections(model, json.loads(rest) if rest else [])


def chosen(choice: Any) -> tuple[str, Any]:
    return (choice, {}) if isinstance(choice, str) else next(iter(choice.items()))


def scaling(channels: Any) -> tuple[Array, Array]:
    return np.array([c["offset"] for c in channels]), np.array([c["scale"] for c in channels])


def network(layers: Any, h: Array, activation: str) -> Array:
    for k, layer in enumerate(layers):
        h = np.array(layer["weights"]) @ h + layer["biases"]
        if k + 1 < len(layers):
            h = np.maximum(h, 0) if activation == "relu" else np.tanh(h)
    return h


def transformed(activation: str, v: Array) -> Array:
    return np.abs(v) if activation == "relu" else 2 * np.tanh(v) - v


def b_splines(model: Any, p: Array) -> Array:
    """The features of a spline model, at a p within the box and in the user's units."""
    features, degree = np.ones(1), model["spline"]["degree"]
    bounds = model["structure"]["affine"]["bounds"]
    for value, ends, count in zip(p, bounds, model["spline"]["knots"], strict=True):
        knots = np.pad(np.linspace(ends[0], ends[1], count), degree, mode="edge")
        features = np.kron(BSpline(knots, np.eye(count + degree - 1), degree)(value), features)
    return features


def map_outputs(model: Any, p: Array) -> list[float]:
    """Step 4, and the list of step 5."""
    kind, fields = chosen(model["map"])
    degrees = range(1, 1 + (0 if kind == "constant" else fields.get("degree", 1)))
    monomials = (m for d in degrees for m in itertools.combinations_with_replacement(p, d))
    features = np.array([np.prod(m) for m in monomials])
    if model["spline"]:
        offset, scale = scaling(model["scheduling"])
        features = b_splines(model, offset + scale * p)
    activation = fields.get("activation")
    read = [(n, features[: len(n[0]["weights"][0])]) for n in model["networks"]]
    return [v for n, inputs in read for v in network(n, inputs, activation)]


def matrices(model: Any, p: Array) -> dict[str, Array]:
    """Steps 5 and 6."""
    structure, sizes = chosen(model["structure"])
    guarantee, bound = chosen(model["guarantee"])
    nx, nu, ny = model["states"], len(model["inputs"]), len(model["outputs"])
    nw = len(model["neurons"]["multipliers"]) if model["neurons"] else sizes.get("neurons", 0)
    n, n0 = (nx + min(nu, ny), abs(nu - ny)) if guarantee == "lipschitz" else (nx, 0)
    shapes = {"X": (n, n), "Y": (n, n), "Z": (n0, n)}
    for rows, names, columns in [
        (nx, "A B bx Bw K", (nx, nu, 1, nw, ny)),
        (ny, "C D by Dyw", (nx, nu, 1, nw)),
        (nw, "Cz Dzu bz", (nx, nu, 1)),
    ]:
        shapes |= {name: (rows, c) for name, c in zip(names.split(), columns, strict=True)}
    order = {
        ("cayley", "contracting"): "X Y B C D bx by",
        ("cayley", "lipschitz"): "X Y Z bx by",
    }.get((structure, guarantee), "A B C D bx by Cz Dzu bz Bw Dyw")

    values = iter(map_outputs(model, p))
    m = {name: np.zeros(shape) for name, shape in shapes.items()}
    stored = [name for name in order.split() if name != "D" or model["feedthrough"]]
    constant = set("ABCD") - set(model["scheduled"].split(","))
    constant |= {"bx", "K"} if {"A", "B"} <= constant else set()
    if model["neurons"]:
        constant |= {"Cz", "Dzu", "bz"} | {
            w for w, m in [("Bw", "B"), ("Dyw", "C")] if m in constant
        }
    for name in sorted(stored + ["K"] * model["innovation"], key=lambda name: name in constant):
        for i, j in np.ndindex(shapes[name]):
            if not model["triangular"] or {"X": j >= i, "Y": j < i}.get(name, True):
                m[name][i, j] = next(values)
    assert next(values, None) is None
    if structure != "cayley" or guarantee == "none":
        return m

    X, skew, Z, eye = m["X"], m["Y"] - m["Y"].T, m["Z"], np.eye(n)
    s = np.sum(X**2) + np.sum(Z**2) + np.abs(np.tril(skew)).sum()
    G = 2 * np.linalg.inv(eye + X.T @ X + Z.T @ Z + skew + (model["epsilon"] + 2**-51 * s) * eye)
    M = np.vstack([G - eye, -Z @ G])
    if guarantee == "contracting":
        return m | {"A": bound["alpha"] * M}
    u_scale, y_scale = scaling(model["inputs"])[1], scaling(model["outputs"])[1]
    left = np.diag([*np.ones(nx), *(y_scale.max() / y_scale)])
    right = np.diag([*np.ones(nx), *(bound["gamma"] * u_scale / y_scale.max())])
    W = left @ (M.T if nu > ny else M) @ right
    return m | {"A": W[:nx, :nx], "B": W[:nx, nx:], "C": W[nx:, :nx], "D": W[nx:, nx:]}


def simulate(model: Any, u: Array, p: Array, x0: Array, measured: Array | None = None) -> Array:
    """A free run, or one-step predictions if `measured` is given. Signals have a row per sample."""
    structure, fields = chosen(model["structure"])
    rest_contracts = model["integrators"] and model["integrators"]["alpha"]
    is_clamped = model["spline"] or model["guarantee"] != "none" or rest_contracts
    if structure == "affine" and is_clamped and fields["bounds"]:
        low, high = np.transpose(fields["bounds"])
        p = np.clip(p, low, high)
    u_offset, u_scale = scaling(model["inputs"])
    p_offset, p_scale = scaling(model["scheduling"])
    y_offset, y_scale = scaling(model["outputs"])
    nx, u = model["states"], u.copy()
    z, lines = np.reshape(model["to_z"], (nx, nx)) @ x0[:nx], x0[nx:]
    for i, delay in enumerate(model["delays"]):
        u[:, i], lines = np.append(lines[:delay][::-1], u[:, i])[: len(u)], lines[delay:]
    outputs = []
    for t in range(len(u)):
        ut, pt = (u[t] - u_offset) / u_scale, (p[t] - p_offset) / p_scale
        if model["learner"]:
            read = np.concatenate([z, ut, pt if model["filter"] else []])
            pt = np.append(pt, np.tanh(network(model["learner"], read, "tanh")))
        m = matrices(model, pt)
        v = m["Cz"] @ z + m["Dzu"] @ ut + m["bz"][:, 0]
        w = transformed(model["neurons"]["activation"], v) if model["neurons"] else np.maximum(0, v)
        y = m["C"] @ z + m["D"] @ ut + m["by"][:, 0] + m["Dyw"] @ w
        z = m["A"] @ z + m["B"] @ ut + m["bx"][:, 0] + m["Bw"] @ w
        if measured is not None:
            z = z + m["K"] @ np.nan_to_num((measured[t] - y_offset) / y_scale - y)
        outputs.append(y_scale * y + y_offset)
    return np.array(outputs)
