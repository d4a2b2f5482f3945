"""Runs the SQL of this folder."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import duckdb
import pyarrow as pa

from crcore.errors import InputError, suggestion

RECORDS = ("captures", "trapping", "effort")
NUMBERING = ("period_number", "occasion_number")
OWN_COLUMNS = {
    "captures": ("population", *NUMBERING, "animal_number", "frequency", "lost", "moment", "position_x", "position_y"),
    "effort": ("place", *NUMBERING),
}


def summarise(
    records: Mapping[str, Path | pa.Table], columns: Sequence[str] = (), design: str = "recapture", threads: int = 1
) -> dict[str, pa.Table]:
    """The statistics of one study, from its Parquet files or from the same tables in memory.

    `columns` are those of the users' own that the analysis needs. One that the effort has describes occasions.
    """
    with duckdb.connect(config={"threads": threads}) as database:
        captures, trapping, effort = (
            database.read_parquet(str(source)) if isinstance(source, Path) else database.from_arrow(source)
            for source in map(records.__getitem__, RECORDS)
        )
        if design == "removal" and "effort" in captures.columns + effort.columns:
            columns = list(dict.fromkeys([*columns, "effort"]))
        of_occasions = [column for column in columns if column in effort.columns]
        of_animals = [column for column in columns if column not in of_occasions]
        for column in set(of_animals) - set(captures.columns):
            hint = suggestion(column, captures.columns[len(OWN_COLUMNS["captures"]) :] + effort.columns[3:])
            raise InputError(f'analysis: neither the captures nor the effort have the column "{column}". {hint}')
        _view(captures, "captures", "traits", of_animals)
        _view(effort, "effort", "conditions", of_occasions)
        trapping.create_view("trapping")
        database.execute(_sql("encounters"))
        statistics = pa.table(database.sql(_sql("within_periods")))
        details = pa.table(database.sql(_sql("details"), params={"continuous": design == "continuous"}))
        for name, wanted in (("trait_names", of_animals), ("condition_names", of_occasions)):
            details = details.append_column(name, pa.array([wanted] * len(details), pa.list_(pa.string())))
        return {
            "statistics": pa.table(
                statistics.columns + details.columns, statistics.column_names + details.column_names
            ),
            "periods": pa.table(database.sql(_sql("across_periods"))),
            "m_array": pa.table(database.sql(_sql("m_array"))),
        }


def _view(table: duckdb.DuckDBPyRelation, name: str, list_name: str, columns: Sequence[str]) -> None:
    """Our own columns, and the users' as one list, so that the SQL never holds their names."""
    listed = duckdb.FunctionExpression("list_value", *map(duckdb.ColumnExpression, columns))
    values = listed.cast(duckdb.list_type(duckdb.sqltype("VARCHAR"))).alias(list_name)
    table.select(*map(duckdb.ColumnExpression, OWN_COLUMNS[name]), values).create_view(name)


def _sql(name: str) -> str:
    return files("crcore.summaries").joinpath(f"{name}.sql").read_text(encoding="utf-8")
