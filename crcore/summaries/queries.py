"""Runs the SQL of this folder."""

from importlib.resources import files
from pathlib import Path

import duckdb
import pyarrow as pa

# The table that each file yields.
QUERIES = {"statistics": "within_periods", "periods": "across_periods", "m_array": "m_array"}


def summarise(captures: Path | pa.Table, trapping: Path | pa.Table, threads: int = 1) -> dict[str, pa.Table]:
    """The statistics of one study, from its Parquet files or from the same tables in memory."""
    with duckdb.connect(config={"threads": threads}) as database:
        for name, source in (("captures", captures), ("trapping", trapping)):
            relation = database.read_parquet(str(source)) if isinstance(source, Path) else database.from_arrow(source)
            relation.create_view(name)
        database.execute(_sql("encounters"))
        return {name: pa.table(database.sql(_sql(query))) for name, query in QUERIES.items()}


def _sql(name: str) -> str:
    return files("crcore.summaries").joinpath(f"{name}.sql").read_text(encoding="utf-8")
