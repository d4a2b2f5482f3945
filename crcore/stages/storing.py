"""Reads and writes the tables of a piece of work, as Parquet."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from crcore.results import tables
from crcore.stages import work

LONG_TABLES = ("captures", "catch", "effort")
"""These may have millions of rows. The others are small and very many."""


def file(kind: str, key: str, name: str) -> Path:
    return work.folder(kind, key) / f"{name}.parquet"


def fetch(kind: str, key: str, name: str) -> pa.Table:
    content = pa.BufferReader(file(kind, key, name).read_bytes())
    return pq.ParquetFile(content, pre_buffer=False).read(use_threads=False)


def store(kind: str, key: str, made: Mapping[str, pa.Table], notes: Mapping[str, str] = {}) -> None:
    with work.making(kind, key) as folder:
        for name, table in made.items():
            write = tables.write if name in LONG_TABLES else _write_small
            write(table, folder / f"{name}.parquet")
        for name, text in notes.items():
            (folder / name).write_text(text, encoding="ascii")


def _write_small(table: pa.Table, path: Path) -> None:
    """In one write, and with no dictionaries or statistics, which halves the time."""
    versioned = table.replace_schema_metadata({tables.VERSION_KEY: tables.FORMAT_VERSION})
    content = pa.BufferOutputStream()
    pq.write_table(versioned, content, compression="snappy", use_dictionary=False, write_statistics=False)
    path.write_bytes(content.getvalue())
