"""Reads and writes the tables of a piece of work.

The tables of records that may have millions of rows are Parquet, which DuckDB can scan. The others are small and very
many, and are Arrow files, which take a fifth of the time to write and read.
"""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from crcore.results import tables
from crcore.stages import work

AS_PARQUET = ("captures", "catch", "effort")
WRITING = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
READING = pa.ipc.IpcReadOptions(use_threads=False)


def file(kind: str, key: str, name: str) -> Path:
    return work.folder(kind, key) / _file_name(name)


def fetch(kind: str, key: str, name: str) -> pa.Table:
    path = file(kind, key, name)
    if name in AS_PARQUET:
        return tables.read(path)
    return pa.ipc.open_file(path.read_bytes(), options=READING).read_all()


def store(kind: str, key: str, made: Mapping[str, pa.Table], notes: Mapping[str, str] = {}) -> None:
    with work.making(kind, key) as folder:
        for name, table in made.items():
            write = tables.write if name in AS_PARQUET else _write_arrow
            write(table, folder / _file_name(name))
        for name, text in notes.items():
            (folder / name).write_text(text, encoding="ascii")


def _file_name(name: str) -> str:
    return f"{name}.parquet" if name in AS_PARQUET else f"{name}.arrow"


def _write_arrow(table: pa.Table, path: Path) -> None:
    content = pa.BufferOutputStream()
    with pa.ipc.new_file(content, table.schema, options=WRITING) as writer:
        writer.write_table(table.combine_chunks())
    path.write_bytes(content.getvalue())
