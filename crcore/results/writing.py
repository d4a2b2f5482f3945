"""Writes result tables as Parquet, as CSV and into one DuckDB file."""

import json
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from crcore.results import glossary, tables

FORMULA = r"^[=+\-@\t\r]"


def publish(results: Mapping[str, pa.Table], folder: Path) -> None:
    """Into a new folder of crcore's own. `ownership.replacing` takes them from there to a folder of the user's."""
    with publishing(folder) as write:
        write(results)


@contextmanager
def publishing(folder: Path) -> Iterator[Callable[[Mapping[str, pa.Table]], None]]:
    """A function that starts to write tables, and returns at once. All are written when the block ends.

    Arrow and DuckDB work outside Python's lock, so the caller can go on. One thread alone uses the database.
    """
    (folder / "tables").mkdir(exist_ok=True)
    started: list[Future[None]] = []
    with (
        duckdb.connect(folder / "results.duckdb", config={"threads": 1}) as database,
        ThreadPoolExecutor(1) as to_the_database,
        ThreadPoolExecutor(2) as to_files,
    ):

        def create(name: str, table: pa.Table) -> None:
            database.from_arrow(table).create(name)

        def write(results: Mapping[str, pa.Table]) -> None:
            for name, pieces in results.items():
                table = pieces.combine_chunks()  # or the pieces would show in the bytes
                started.append(to_the_database.submit(create, name, table))
                started.append(to_files.submit(tables.write, table, folder / "tables" / f"{name}.parquet"))
                started.append(to_files.submit(write_csv, table, folder / "tables" / f"{name}.csv"))

        yield write
        for task in started:
            task.result()


def data_package(title: str) -> str:
    """The Frictionless descriptor of the CSV tables."""
    kinds = {tables.TEXT: "string", tables.COUNT: "integer", tables.REAL: "number", tables.DATE: "date"}
    resources = []
    for name, about in glossary.TABLES.items():
        fields = [
            {
                "name": field.name,
                "type": kinds.get(field.type, "boolean"),
                "description": glossary.meaning(name, field.name),
            }
            for field in tables.SCHEMAS[name]
        ]
        where = {"path": f"tables/{name}.csv", "format": "csv", "mediatype": "text/csv", "encoding": "utf-8"}
        resources.append(
            {
                "name": name,
                "profile": "tabular-data-resource",
                "description": about,
                **where,
                "schema": {"fields": fields},
            }
        )
    package = {"name": "crcore-results", "profile": "tabular-data-package", **({"title": title} if title else {})}
    return json.dumps({**package, "resources": resources}, indent=2, ensure_ascii=False) + "\n"


def write_csv(table: pa.Table, path: Path) -> None:
    """Never over a file that is there."""
    with path.open("xb") as file:
        write_csv_to(table, file)


def write_csv_to(table: pa.Table, file: BinaryIO) -> None:
    pyarrow.csv.write_csv(pa.table([*map(_inert, table.columns)], table.column_names), file)


def _inert(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Puts an apostrophe before any text that a spreadsheet would run as a formula."""
    if column.type != tables.TEXT or not pc.any(pc.match_substring_regex(column.unique(), FORMULA)).as_py():
        return column
    formula = pc.match_substring_regex(column, FORMULA)
    number = pc.match_substring_regex(column, r"^[+-]\d+(\.\d+)?$")
    return pc.if_else(pc.and_not(formula, number), pc.binary_join_element_wise("'", column, ""), column)
