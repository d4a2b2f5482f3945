"""The inverse of a small information matrix. For a few parameters, calling a library costs more than the sums."""

import numpy as np

from crcore.models.compiling import Matrix, compiled
from crcore.models.fitting import FLAT


@compiled
def invert(information: Matrix) -> Matrix:
    """The covariance. It is vast along any direction that the data do not inform.

    Where the surface is not concave, curvature is taken by its size, so that Newton's step still points uphill.
    """
    size = len(information)
    matrix = information.copy()
    for i in range(size):
        matrix[i, i] += FLAT

    # The covariance is root' root. Where the surface is concave, root is the inverse of Cholesky's factor.
    factor, root = np.zeros((size, size)), np.zeros((size, size))
    is_concave = True
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(max(rest, 0.0))
        if not factor[i, i] > 0:
            is_concave = False
            break
        root[i, i] = 1.0
        for k in range(i):
            for j in range(k + 1):
                root[i, j] -= factor[i, k] * root[k, j]
        for j in range(i + 1):
            root[i, j] /= factor[i, i]
    if not is_concave:
        curvatures, axes = np.linalg.eigh(matrix)
        for k in range(size):
            for j in range(size):
                root[k, j] = axes[j, k] / np.sqrt(max(abs(curvatures[k]), FLAT))

    covariance = np.zeros((size, size))
    for k in range(size):
        for i in range(k + 1 if is_concave else size):
            for j in range(size):
                covariance[i, j] += root[k, i] * root[k, j]
    return covariance
