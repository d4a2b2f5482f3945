"""The work between jobs is Parquet, which any tool can read and which crcore knows for its own."""

from pathlib import Path

import duckdb
import pyarrow as pa
import pytest

from crcore.stages import work
from crcore.stages.storing import fetch, store

TABLE = pa.table({"population": ["north", "south"], "caught": [[1, 3], None]})


@pytest.fixture
def piece(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store("summaries", "key", {"captures": TABLE, "periods": TABLE.slice(1)})
    return Path("work/summaries/key")


def test_long_tables_and_small_ones_are_parquet(piece):
    assert sorted(path.name for path in piece.iterdir()) == ["captures.parquet", "contents.json", "periods.parquet"]
    assert duckdb.read_parquet(str(piece / "periods.parquet")).fetchall() == [("south", None)]
    assert fetch("summaries", "key", "captures").to_pylist() == TABLE.to_pylist()


def test_a_piece_whose_list_of_contents_was_purged_is_still_cleared_away(piece):
    (piece / "contents.json").unlink()
    work.discard(piece)
    assert not piece.exists()
