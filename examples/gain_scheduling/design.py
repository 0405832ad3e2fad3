"""A gain-scheduled observer and state feedback, from the vertex systems of a MAT export.

A slow disturbance d+ = POLE d + w adds to the input. It joins the model as one more state.
"""

import itertools
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

Array = NDArray[np.float64]

POLE = 0.99
DRIVE = np.sqrt(1 - POLE**2)  # the deviation of w that gives d a variance of one
SENSOR_NOISE = 0.08
INPUT_COST = 0.01
# Noise on every state stands for the model's error, and keeps the programs well posed.
MODEL_NOISE = 0.02


@dataclass
class Polytope:
    """Systems with one input and one output at the corners of a box. Axis 0 is the corner."""

    corners: Array
    A: Array
    B: Array
    C: Array
    D: Array
    bx: Array
    by: Array

    @classmethod
    def load(cls, path: Path) -> "Polytope":
        """The export's vertices, with a state that is zero at rest and about as large as y."""
        mat = loadmat(path)
        vertices, X = mat["vertices"][0, 0], mat["certificate"][0, 0]["X"]
        names = ("p", "A", "B", "C", "D", "bx", "by")
        corners, A, B, C, D, bx, by = (np.moveaxis(vertices[name], -1, 0) for name in names)
        # A fit leaves the state's origin and basis open. The certificate's basis is well scaled.
        rest = np.linalg.solve(np.eye(len(X)) - A.mean(axis=0), bx.mean(axis=0))
        T = np.linalg.cholesky(X).T
        T *= np.linalg.norm(C.mean(axis=0) @ np.linalg.inv(T))
        back = np.linalg.inv(T)
        bx, by = T @ (A @ rest + bx - rest), C @ rest + by
        return cls(corners, T @ A @ back, T @ B, C @ back, D, bx, by)

    def weights(self, p: Array) -> Array:
        """The convex combination of the corners that is p, and so gives the system at p."""
        widths = np.ptp(self.corners, axis=0)
        return np.asarray(np.prod(1 - np.abs(p - self.corners) / widths, axis=1))

    def with_disturbance(self) -> "Polytope":
        def padded(m: Array, rows: int, columns: int) -> Array:
            return np.pad(m, [(0, 0), (0, rows), (0, columns)])

        A, C = padded(self.A, 1, 1), padded(self.C, 0, 1)
        A[:, :-1, -1:], A[:, -1, -1], C[:, :, -1:] = self.B, POLE, self.D
        B, bx = padded(self.B, 1, 0), padded(self.bx, 1, 0)
        return Polytope(self.corners, A, B, C, self.D, bx, self.by)

    def frozen_at_centre(self) -> "Polytope":
        """The time-invariant model that a design without scheduling would start from."""
        matrices = (self.A, self.B, self.C, self.D, self.bx, self.by)
        centre = (np.broadcast_to(m.mean(axis=0), m.shape) for m in matrices)
        return Polytope(self.corners, *centre)


def h2_gains(A: Array, B: Array, C: Array, D: Array, covariance: Array) -> Array:
    """A gain for each corner, so that u = K(p) x stabilises x+ = A x + B u + w however p moves.

    Q bounds the covariance of x, and the program minimises the resulting bound on the variance of
    z = C x + D u, averaged over the box. B(p) K(p) is quadratic in the weights of the corners, so
    the inequalities are imposed on each pair of corners.
    """
    corners, states, inputs = B.shape
    Q = cp.Variable((states, states), symmetric=True)
    KQ = [cp.Variable((inputs, states)) for _ in range(corners)]
    steps, constraints, costs = [], [], []
    for i, j in itertools.combinations_with_replacement(range(corners), 2):
        M = ((A[i] + A[j]) @ Q + B[i] @ KQ[j] + B[j] @ KQ[i]) / 2
        N = ((C[i] + C[j]) @ Q + D[i] @ KQ[j] + D[j] @ KQ[i]) / 2
        Z = cp.Variable((C.shape[1], C.shape[1]), symmetric=True)
        constraints += [
            cp.bmat([[Q - covariance, M], [M.T, Q]]) >> 0,
            cp.bmat([[Z, N], [N.T, Q]]) >> 0,
        ]
        steps.append(M)
        costs.append((1 if i == j else 2) * cp.trace(Z) / corners**2)
    problem = cp.Problem(cp.Minimize(sum(costs)), constraints)
    problem.solve(solver=cp.CLARABEL, tol_feas=1e-6, tol_gap_abs=1e-5, tol_gap_rel=1e-5)
    if problem.status != cp.OPTIMAL:
        raise RuntimeError(f"no controller was found: the program is {problem.status}")
    # The solver is only approximate, so check that the closed loop contracts in the norm of Q.
    inverse_root = np.linalg.inv(np.linalg.cholesky(np.asarray(Q.value)))
    if max(np.linalg.norm(inverse_root @ M.value @ inverse_root.T, 2) for M in steps) >= 1:
        raise RuntimeError("the solver's gains do not stabilise the model")
    return np.array([np.linalg.solve(Q.value, kq.value.T).T for kq in KQ])


class Controller:
    """u = K(p) x, where an observer with the gain L(p) estimates x from earlier outputs."""

    def __init__(self, model: Polytope) -> None:
        self.model = m = model.with_disturbance()
        corners, states, _ = m.B.shape
        noise = np.diag([*[MODEL_NOISE] * (states - 1), DRIVE])

        def above(top: Array, last_row: float) -> Array:
            top = np.broadcast_to(top, (corners, *top.shape[-2:]))
            return np.pad(top, [(0, 0), (0, 1), (0, 0)], constant_values=last_row)

        self.K = h2_gains(m.A, m.B, above(m.C, 0), above(m.D, INPUT_COST), noise**2)
        # The observer is the same problem, transposed.
        sensor = above(np.zeros((states, 1)), SENSOR_NOISE)
        self.L = -h2_gains(m.A.mT, m.C.mT, above(noise, 0), sensor, np.eye(states)).mT
        self.reset()

    def reset(self) -> None:
        self.x: Array = np.zeros_like(self.model.bx[0])

    def input(self, p: Array) -> float:
        return float((np.tensordot(self.model.weights(p), self.K, 1) @ self.x).item())

    def observe(self, u: float, p: Array, y: float) -> None:
        m, weights = self.model, self.model.weights(p)
        A, B, C, D, bx, by, L = (
            np.tensordot(weights, matrix, 1) for matrix in (m.A, m.B, m.C, m.D, m.bx, m.by, self.L)
        )
        self.x = A @ self.x + B * u + bx + L @ (y - C @ self.x - D * u - by)
