"""A sparse matrix as plain arrays, which a compiled function can take."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from crcore.models.compiling import Indices, Vector, compiled
from crcore.models.statistics import Floats


class SparseRows(NamedTuple):
    """The entries of row i are those from `starts[i]` up to `starts[i + 1]`."""

    starts: Indices
    columns: Indices
    values: Vector


def from_csr(matrix: csr_array) -> SparseRows:
    return SparseRows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.astype(float))


def from_dense(matrix: Floats) -> SparseRows:
    """
    >>> from_dense(np.array([[0.0, 5.0], [0.0, 0.0], [7.0, 8.0]]))
    SparseRows(starts=array([0, 1, 1, 3]), columns=array([1, 0, 1]), values=array([5., 7., 8.]))
    """
    rows, columns = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return SparseRows(np.searchsorted(rows, np.arange(len(matrix) + 1)), columns, matrix[rows, columns])


def column_sums(matrix: SparseRows, weights: Floats, columns: int) -> Floats:
    """Returns weights @ matrix."""
    return np.bincount(matrix.columns, matrix.values * np.repeat(weights, np.diff(matrix.starts)), columns).astype(
        float
    )


@compiled
def merged_columns(matrix: SparseRows, new_column: Indices, columns: int) -> SparseRows:
    """Gives each column a new number, and adds up the entries of a row that then have the same."""
    starts = np.zeros(len(matrix.starts), dtype=np.int64)
    merged, values = np.zeros(len(matrix.columns), dtype=np.int64), np.zeros(len(matrix.columns))
    end_of_last_entry, entries = np.zeros(columns, dtype=np.int64), 0
    for row in range(len(starts) - 1):
        for entry in range(matrix.starts[row], matrix.starts[row + 1]):
            column = new_column[matrix.columns[entry]]
            if end_of_last_entry[column] <= starts[row]:  # it is new in this row
                merged[entries] = column
                entries += 1
                end_of_last_entry[column] = entries
            values[end_of_last_entry[column] - 1] += matrix.values[entry]
        starts[row + 1] = entries
    return SparseRows(starts, merged[:entries], values[:entries])
