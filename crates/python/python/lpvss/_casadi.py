"""A model's time step in CasADi's symbols. It follows docs/model-format.md."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._arguments import optional_module

if TYPE_CHECKING:
    from ._description import Description


def step(model: Description, name: str) -> Any:
    ca, tables, nx = _casadi(), model._native.program(), model.order
    sizes = {"x": model.states, "u": len(model.inputs), "p": len(model.scheduling)}
    x, u, p = (ca.SX.sym(letter, size) for letter, size in sizes.items())
    u_scaling, p_scaling, y_scaling = (np.reshape(own, (-1, 2)) for own in tables["scaling"])
    states = ca.vertsplit(x)

    late, lines, past = [], [], states[nx:]
    for value, delay in zip(ca.vertsplit(u), model.delays, strict=True):
        line, past = [value, *past[:delay]], past[delay:]
        late.append(line.pop())
        lines += line

    known = [*_times(tables["to_z"], states[:nx]), *_scaled(late, u_scaling)]
    scheduling = _scaled(ca.vertsplit(p), p_scaling)
    for k, (low, high) in enumerate(tables["clamp"] or []):
        scheduling[k] = ca.fmin(ca.fmax(scheduling[k], low), high)
    if tables["learner"]:
        scheduling += map(ca.tanh, _network(tables["learner"], known + scheduling))

    c, v, rows = _coefficients(tables, scheduling), [*known, 1], nx + len(y_scaling)
    result = _times(_block(c, 0, rows, len(v)), v)
    if count := tables["neurons"]:
        sums = _times(_block(c, tables["to_neurons"], count, len(v)), v)
        kind = tables["activation"]
        w = [2 * _activated(kind, s) - s if kind else _activated("relu", s) for s in sums]
        added = _times(_block(c, tables["from_neurons"], rows, count), w)
        result = [a + b for a, b in zip(result, added, strict=True)]

    y = [own * scale + offset for own, (offset, scale) in zip(result[nx:], y_scaling, strict=True)]
    outputs = [_column(_times(tables["to_x"], result[:nx]) + lines), _column(y)]
    return ca.Function(name, [x, u, p], outputs, list(sizes), ["x_next", "y"])


def _casadi() -> Any:
    return optional_module("casadi", "to_casadi")


def _column(values: list[Any]) -> Any:
    ca = _casadi()
    return ca.densify(ca.vertcat(ca.SX(0, 1), *values))


def _times(matrix: Any, values: list[Any]) -> list[Any]:
    ca = _casadi()
    if 0 in matrix.shape:
        return [ca.SX(0)] * int(matrix.shape[0])
    return list(ca.vertsplit(ca.densify(ca.mtimes(ca.SX(matrix), _column(values)))))


def _block(c: list[Any], start: int, rows: int, columns: int) -> Any:
    return _column(c[start : start + rows * columns]).reshape((columns, rows)).T


def _scaled(values: list[Any], scaling: Any) -> list[Any]:
    return [(own - offset) / scale for own, (offset, scale) in zip(values, scaling, strict=True)]


def _activated(kind: str, value: Any) -> Any:
    return _casadi().fmax(value, 0) if kind == "relu" else _casadi().tanh(value)


def _network(network: dict[str, Any], values: list[Any]) -> list[Any]:
    """Each layer is [biases, weights], and reads as many values as it has weights."""
    for k, layer in enumerate(network["layers"]):
        if k:
            values = [_activated(network["activation"], value) for value in values]
        values = _times(layer, [1, *values][: layer.shape[1]])
    return values


def _coefficients(tables: dict[str, Any], scheduling: list[Any]) -> list[Any]:
    features = list(scheduling)
    for a, b in tables["products"]:
        features.append(features[a] * features[b])
    if tables["splines"]:
        features, (knots, degree) = [1], tables["splines"]
        for value, (low, high), count in zip(scheduling, tables["clamp"], knots, strict=True):
            own = _b_splines((value - low) / (high - low) * (count - 1), count - 1, degree)
            features = [b * feature for b in own for feature in features]
    c: list[Any] = [0] * tables["count"]
    for network in tables["networks"]:
        for place, value in zip(network["places"], _network(network, features), strict=True):
            c[place] = value
    if tables["from_contraction"]:
        entries = _contraction(c, tables["free"], *tables["cayley"], epsilon=tables["epsilon"])
        for (place, factor), entry in zip(tables["from_contraction"], entries, strict=True):
            c[place] = factor * entry
    return c


def _b_splines(s: Any, last: int, degree: int) -> list[Any]:
    """By Cox and de Boor's recurrence, on the knots 0 to `last` with both ends repeated."""
    knots = np.pad(np.arange(last + 1.0), degree, mode="edge").tolist()
    cells = [(s >= k if k else 1) * (s < k + 1 if k + 1 < last else 1) for k in range(last)]
    basis = [0] * degree + cells + [0] * degree
    for d in range(1, degree + 1):
        spans = [(knots[k], knots[k + d] - knots[k]) for k in range(len(basis))]
        rising = [(s - start) / width if width else 0 for start, width in spans]
        pairs = range(len(basis) - 1)
        basis = [rising[k] * basis[k] + (1 - rising[k + 1]) * basis[k + 1] for k in pairs]
    return basis


def _contraction(c: list[Any], start: int, n: int, n0: int, *, epsilon: float) -> list[Any]:
    """The Cayley transform of X, Y and Z, row by row."""
    ca = _casadi()
    X, Y, Z = (_block(c, start + k * n * n, rows, n) for k, rows in enumerate([n, n, n0]))
    skew, eye = Y - Y.T, ca.SX.eye(n)
    size = ca.sumsqr(X) + ca.sumsqr(Z) + ca.norm_1(skew) / 2
    G = ca.solve(X.T @ X + Z.T @ Z + skew + (1 + epsilon + 2**-51 * size) * eye, 2 * eye)
    return list(ca.vertsplit(ca.vec(ca.densify(ca.vertcat(G - eye, -Z @ G)).T)))
