"""The compiled loops: their cache on a shared or failing disk, and their arguments."""

import os
import subprocess
import sys

import numpy as np
import pytest

from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.likelihood.sparse_rows import SparseRows, merged_columns

PROGRAM = """
import numpy as np
from crcore.models.compiling import Vector, compiled

@compiled
def total(values: Vector) -> float:
    found = 0.0
    for value in values:
        found += value
    return found

print(total(np.arange(5.0)), len(total.machine_code.stats.cache_hits))
"""


def start(folder, **variables):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | variables
    return subprocess.Popen([sys.executable, folder / "program.py"], env=variables, stdout=subprocess.PIPE, text=True)


def test_processors_of_two_kinds_share_a_cache_and_a_damaged_one_does_no_harm(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    kinds = [{}, {"NUMBA_CPU_NAME": "generic"}]
    for from_the_cache in "01":
        at_once = [start(tmp_path, **kind) for kind in kinds]
        assert [one.communicate()[0].split() for one in at_once] == [["10.0", from_the_cache]] * 2
    assert len(list(tmp_path.rglob("*.nbi"))) == 2

    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert start(tmp_path).communicate()[0].split() == ["10.0", "0"]


def test_an_array_of_another_type_or_layout_is_converted_but_never_rounded():
    read_only = np.array([1.0, 9.0, 2.0, 9.0, 4.0])[::2]
    read_only.flags.writeable = False
    matrix = SparseRows(np.array([0, 3], dtype=np.int32), np.array([0, 1, 2]), read_only)
    merged = merged_columns(matrix, np.array([1, 0, 1]), 2)
    assert dict(zip(merged.columns, merged.values, strict=True)) == {1: 5.0, 0: 2.0}
    with pytest.raises(TypeError):
        merged_columns(matrix, np.array([1.5, 0, 1]), 2)


@pytest.mark.parametrize("rows", [0, 1, 7, 5000])
def test_the_distinct_rows_are_those_that_numpy_finds(rows):
    rng = np.random.default_rng(rows)
    columns = [rng.integers(-3, 30, rows), rng.choice([0.0, -0.0, 0.1, 1e-300, np.inf], rows), rng.random(rows) < 0.5]
    _, first, kind = np.unique(np.column_stack(columns) + 0.0, axis=0, return_index=True, return_inverse=True)
    examples, ours = distinct(columns)
    assert (examples.tolist(), ours.tolist()) == (first.tolist(), kind.ravel().tolist())
