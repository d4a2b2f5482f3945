"""Runs the SQL of this folder."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import duckdb
import pyarrow as pa

from crcore.config.spatial_models import SECR_TERMS
from crcore.errors import InputError, suggestion
from crcore.models.likelihood.specification import WITH_DEATHS
from crcore.results.tables import read

OF_SPACE = ("repeats", "trapped_with", "arrays", "habitats")
RECORDS = ("captures", "trapping", "effort", "covariates")
OF_SOME_STUDIES = ("catch", "releases", *OF_SPACE)
NAMING = ("site", "species", "scientificname")
COORDINATES = (("latitude", "longitude"), ("lat", "lon"), ("lat", "long"), ("decimallatitude", "decimallongitude"))
NUMBERING = ("period_number", "occasion_number")
OWN_COLUMNS = {
    "captures": ("population", *NUMBERING, "animal_number", "frequency", "lost", "moment", "position_x", "position_y"),
    "effort": ("place", *NUMBERING),
    "covariates": ("population", NUMBERING[0]),
}
Relations = Mapping[str, duckdb.DuckDBPyRelation]


def summarise(
    records: Mapping[str, Path | pa.Table],
    columns: Sequence[str] = (),
    design: str = "recapture",
    open_columns: Sequence[str] = (),
    if_present: Sequence[str] = (),
    split_by: Sequence[str] = (),
    region_columns: Sequence[str] = (),
    limits: Mapping[str, str] = {},
    whole_catch: bool = False,
    spatial_columns: Sequence[str] | None = (),
) -> dict[str, pa.Table]:
    """The statistics of one study, from its Parquet files or from the same tables in memory.

    `columns` are those of the users' own that the closed models need. One that the effort has describes occasions.
    The models across periods need `open_columns`, and use those `if_present`. `limits` are DuckDB's settings.
    With `whole_catch`, the statistics within periods are those of a removal study, tagged animals or not.
    The spatial models need `spatial_columns`, which is None if they are off.
    """
    if whole_catch:
        of_all = summarise(
            {**records, "captures": records["catch"]}, columns, "removal", limits=limits, spatial_columns=None
        )["statistics"]
        none_left_out = pa.array([0] * len(of_all), pa.int64())
        of_tagged = summarise(
            records,
            (),
            design,
            open_columns,
            if_present,
            split_by,
            region_columns,
            limits,
            spatial_columns=spatial_columns,
        )
        return of_tagged | {
            "statistics": of_all.set_column(of_all.column_names.index("untagged"), "untagged", none_left_out)
        }
    with duckdb.connect(config={"threads": 1, **limits}) as database:
        captures, trapping, effort, covariates = (
            database.read_parquet(str(source)) if isinstance(source, Path) else database.from_arrow(source)
            for source in map(records.__getitem__, RECORDS)
        )
        if design == "removal" and "effort" in captures.columns + effort.columns:
            columns = list(dict.fromkeys([*columns, "effort"]))
        of_occasions = [column for column in columns if column in _users_columns("effort", effort)]
        of_animals = [column for column in columns if column not in of_occasions]
        _require(columns, {"captures": captures, "effort": effort}, "neither the captures nor the effort have")
        every_record = captures
        if design in WITH_DEATHS:  # a death is no capture
            captures = captures.filter("occasion_number = 1")
        _view(captures, "captures", "traits", of_animals)
        _view(effort, "effort", "conditions", of_occasions)
        trapping.create_view("trapping")
        database.execute(_sql("encounters"))
        statistics = pa.table(database.sql(_sql("within_periods")))
        details = pa.table(database.sql(_sql("details"), params={"continuous": design == "continuous"}))
        if design in ("constant_effort", *WITH_DEATHS):  # these have no closed periods
            statistics, details = statistics.slice(0, 0), details.slice(0, 0)
        for name, wanted in (("trait_names", of_animals), ("condition_names", of_occasions)):
            details = details.append_column(name, pa.array([wanted] * len(details), pa.list_(pa.string())))
        theirs = _users_columns("captures", captures)
        naming = [column for column in dict.fromkeys([*NAMING, *split_by, *region_columns]) if column in theirs]
        _view(captures, "captures", "traits", naming, "place_")
        degrees = next((pair for pair in COORDINATES if set(pair) <= set(theirs)), ())
        _view(captures if degrees else captures.limit(0), "captures", "degrees", degrees, "map_")
        tables = {"captures": captures, "effort": effort, "covariates": covariates}
        spatial = _spatial(database, tables, records, spatial_columns)
        return {
            **spatial,
            "places": pa.table(database.sql(_sql("places"), params={"names": naming})),
            "statistics": pa.table(
                statistics.columns + details.columns, statistics.column_names + details.column_names
            ),
            "periods": pa.table(database.sql(_sql("across_periods"))),
            **{name: _as_table(records[name]) for name in ("releases",) if name in records},
            **_across(database, {**tables, "captures": every_record}, open_columns, if_present, design),
        }


def _as_table(source: Path | pa.Table) -> pa.Table:
    return read(source) if isinstance(source, Path) else source


def _across(
    database: duckdb.DuckDBPyConnection,
    tables: Relations,
    needed: Sequence[str],
    if_present: Sequence[str],
    design: str,
) -> dict[str, pa.Table]:
    """Where no table has a column of effort, each row of the effort table counts as 1."""
    _require(needed, tables, "no table of captures, effort or period covariates has")
    theirs = {name: _users_columns(name, table) for name, table in tables.items()}
    effort, of_periods = tables["effort"], theirs["covariates"]
    if not any("effort" in columns for columns in theirs.values()):
        effort = effort.select(duckdb.StarExpression(), duckdb.ConstantExpression("1").alias("effort"))
    wanted = [column for column in dict.fromkeys([*needed, "effort"]) if column not in of_periods]
    of_occasions = [column for column in wanted if column in _users_columns("effort", effort)]
    of_animals = [c for c in dict.fromkeys([*wanted, *if_present]) if c in theirs["captures"] and c not in of_occasions]
    _view(tables["captures"], "captures", "traits", of_animals, "open_")
    _view(effort, "effort", "conditions", of_occasions, "open_")
    _view(tables["covariates"], "covariates", "conditions", of_periods)
    names = {"of_occasions": of_occasions, "of_periods": of_periods}
    if design in WITH_DEATHS:
        params = {"names": of_animals, "known_fate": design == "known_fate"}
        encounters = database.sql(_sql("fate_encounters"), params=params)
    else:
        encounters = database.sql(_sql("open_encounters"), params={"names": of_animals})
    return {
        "encounters": pa.table(encounters),
        "conditions": pa.table(database.sql(_sql("open_conditions"), params=names)),
    }


def _spatial(
    database: duckdb.DuckDBPyConnection,
    tables: Relations,
    records: Mapping[str, Path | pa.Table],
    needed: Sequence[str] | None,
) -> dict[str, pa.Table]:
    """A column is looked for among the period covariates, the traps, the effort and the captures, in that order."""
    if "trapped_with" not in records:
        database.sql("SELECT NULL::VARCHAR AS population LIMIT 0").create_view("trapped_with")
        return {}
    of_space = {name: _as_table(records[name]) for name in OF_SPACE}
    arrays = of_space["arrays"]
    of_traps = {name for traits in arrays["traits"].to_pylist() for name, _ in traits} if needed else set()
    theirs = {name: _users_columns(name, table) for name, table in tables.items()}
    known = [*theirs["covariates"], *sorted(of_traps), *theirs["effort"], *theirs["captures"]]
    for column in (column for column in needed or () if column not in known and len(arrays)):
        hint = f"{SECR_TERMS[column]}." if column in SECR_TERMS else suggestion(column, dict.fromkeys(known))
        raise InputError(f'analysis.spatial: no table of this study has the column "{column}". {hint}')
    of_periods = [column for column in needed or () if column in theirs["covariates"]]
    others = [column for column in needed or () if column not in (*of_periods, *of_traps)]
    of_occasions = [column for column in others if column in theirs["effort"]]
    of_animals = [column for column in others if column in theirs["captures"] and column not in of_occasions]
    _view(tables["captures"], "captures", "traits", of_animals, "spatial_")
    _view(tables["effort"], "effort", "conditions", of_occasions, "spatial_")
    _view(tables["covariates"], "covariates", "conditions", of_periods, "spatial_")
    for name in ("repeats", "trapped_with"):
        database.from_arrow(of_space[name].slice(0, 0) if needed is None else of_space[name]).create_view(name)
    names = {"of_animals": of_animals, "of_occasions": of_occasions, "of_periods": of_periods}
    surveys = pa.table(database.sql(_sql("surveys"), params=names))
    return {"surveys": surveys, "arrays": arrays, "habitats": of_space["habitats"]}


def _users_columns(name: str, table: duckdb.DuckDBPyRelation) -> list[str]:
    return [column for column in table.columns if column not in (*OWN_COLUMNS[name], "input_number", "line")]


def _require(columns: Sequence[str], tables: Relations, lack: str) -> None:
    known = [column for name, table in tables.items() for column in _users_columns(name, table)]
    for column in columns:
        if column not in known:
            raise InputError(f'analysis: {lack} the column "{column}". {suggestion(column, dict.fromkeys(known))}')


def _view(table: duckdb.DuckDBPyRelation, name: str, list_name: str, columns: Sequence[str], prefix: str = "") -> None:
    """Our own columns, and the users' as one list, so that the SQL never holds their names."""
    listed = duckdb.FunctionExpression("list_value", *map(duckdb.ColumnExpression, columns))
    values = listed.cast(duckdb.list_type(duckdb.sqltype("VARCHAR"))).alias(list_name)
    table.select(*map(duckdb.ColumnExpression, OWN_COLUMNS[name]), values).create_view(prefix + name)


def _sql(name: str) -> str:
    return files("crcore.summaries").joinpath(f"{name}.sql").read_text(encoding="utf-8")
