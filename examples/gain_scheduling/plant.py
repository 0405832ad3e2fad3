"""The true system, from Section IV of the paper. The design never sees it."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

BOX = np.array([[-1.0, 1.0], [0.0, 4.0], [-2.0, 2.0]])
NOISE = 0.08

# Each matrix is its first term, plus p1, p2 and p3 times the others.
A = np.array(
    [
        [[-0.3885, -0.1912, 0.1631], [0.3261, -0.2583, -0.9150], [-0.1664, -0.1384, 0.0768]],
        [[0.2650, -0.2214, -0.1866], [0.1747, 0.1687, -0.5876], [-0.0477, -0.1313, 0.2863]],
        [[0.1476, 0.1390, 0.0901], [-0.1242, 0.1903, 0.4027], [0.0403, 0.0845, 0.0971]],
        [[0.1613, -0.0998, -0.1652], [0.0349, 0.0645, -0.1630], [0.0098, -0.0529, 0.0591]],
    ]
)
B = np.array(
    [
        [-3.4269, -0.3316, -2.1006],
        [-1.1096, -0.8456, -0.5727],
        [-0.5587, 0.1784, -0.1969],
        [0, 0, 0],
    ]
)
C = np.array([-0.2097, 0.0607, 0.1421])
D = np.array([0.3, 0.01, 0.0, 0.04])


def step(x: Array, u: float, p: Array) -> tuple[Array, float]:
    """The next state, and the output without noise."""
    terms = np.append(1.0, p)
    return np.tensordot(terms, A, 1) @ x + terms @ B * u, float(C @ x + terms @ D * u)
