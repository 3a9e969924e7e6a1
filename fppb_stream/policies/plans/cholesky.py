"""Solving with a small positive definite matrix, in place. Numba's own needs SciPy and allocates."""

import math

from fppb_stream.support.arrays import Floats
from fppb_stream.support.jit import kernel


@kernel
def factor(matrix: Floats) -> float:
    """Turn the upper triangle into U, where the matrix is U'U, and give half the log of its determinant."""
    half_log = 0.0
    for pivot in range(len(matrix)):
        row = matrix[pivot, pivot:]
        root = math.sqrt(max(row[0], 1e-9))
        row[0] = root * root
        half_log += math.log(root)
        for at in range(len(row)):
            row[at] /= root
        for step in range(1, len(row)):
            subtract(matrix[pivot + step, pivot + step :], row[step], row[step:])
    return half_log


@kernel
def forward(upper: Floats, vector: Floats) -> None:
    """Divide the vector by U'."""
    for row in range(len(vector)):
        vector[row] /= upper[row, row]
        subtract(vector[row + 1 :], vector[row], upper[row, row + 1 :])


@kernel
def backward(upper: Floats, vector: Floats) -> None:
    """Divide the vector by U."""
    for row in range(len(vector) - 1, -1, -1):
        for later in range(row + 1, len(vector)):
            vector[row] -= upper[row, later] * vector[later]
        vector[row] /= upper[row, row]


@kernel
def subtract(target: Floats, times: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] -= times * source[at]
