"""Finds the rows of a table that are alike, so that each kind is worked out only once."""

from collections.abc import Sequence

import numpy as np

from crcore.models.compiling import IndexMatrix, Indices, Matrix, compiled
from crcore.models.statistics import Counts, Floats

SCRAMBLE = 0x9E3779B97F4A7C15


def distinct(columns: Sequence[Floats | Counts]) -> tuple[Counts, Counts]:
    """Returns the position of the first row of each kind, and the kind of each row. Kinds are in sorted order.

    >>> distinct([np.array([7, 5, 7])])
    (array([1, 0]), array([1, 0, 1]))
    """
    table = np.array(columns, dtype=float)
    examples, kind = _first_of_each_kind(table, (table + 0.0).view(np.int64))  # adding 0 turns -0 into 0
    order = np.lexsort(table[::-1, examples])
    return examples[order], order.argsort()[kind]


@compiled
def _first_of_each_kind(table: Matrix, bits: IndexMatrix) -> tuple[Indices, Indices]:
    """Takes [column, row]. It looks each row up in a hash table, as sorting all the rows would take far longer."""
    columns, rows = table.shape
    hashes = np.zeros(rows, dtype=np.uint64)
    for column in range(columns):
        for row in range(rows):
            mixed = (hashes[row] ^ np.uint64(bits[column, row])) * np.uint64(SCRAMBLE)
            hashes[row] = mixed ^ (mixed >> np.uint64(32))

    slots = 2 * rows + 1
    kind_in_slot = np.zeros(slots, dtype=np.int64)  # counted from 1, and 0 if the slot is free
    examples, kind_of, kinds = np.zeros(rows, dtype=np.int64), np.zeros(rows, dtype=np.int64), 0
    for row in range(rows):
        slot = np.int64(hashes[row] % np.uint64(slots))
        while kind_in_slot[slot]:
            example, column = examples[kind_in_slot[slot] - 1], 0
            while column < columns and table[column, example] == table[column, row]:
                column += 1
            if column == columns:
                break
            slot = (slot + 1) % slots
        if not kind_in_slot[slot]:
            examples[kinds] = row
            kinds += 1
            kind_in_slot[slot] = kinds
        kind_of[row] = kind_in_slot[slot] - 1
    return examples[:kinds], kind_of
