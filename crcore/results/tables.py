"""The columns of the result tables, and how tables are stored."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FORMAT_VERSION = "1"
MANY_ROWS = 10**6
VERSION_KEY = "crcore_format_version"

Row = dict[str, Any]
TEXT, COUNT, REAL, DATE = pa.string(), pa.int64(), pa.float64(), pa.date32()

_PERIOD = {"study": TEXT, "population": TEXT, "period": TEXT}
_STATUS = {"status": TEXT, "reason": TEXT, "codes": TEXT}
_NUMBER = {"estimate": REAL, "se": REAL, "lower": REAL, "upper": REAL, **_STATUS}
_SUBJECT = {"study": TEXT, "population": TEXT, "region": TEXT, "species": TEXT}
_SPAN = {"first_year": COUNT, "last_year": COUNT}
_COLUMNS = {
    "inputs": {
        **{"study": TEXT, "file": TEXT, "role": TEXT, "sha256": TEXT},
        **{"rows": COUNT, "used": COUNT, "excluded": COUNT},
    },
    "record_issues": {
        **{"study": TEXT, "file": TEXT, "line": COUNT, "animal": TEXT},
        **{"code": TEXT, "action": TEXT, "message": TEXT},
    },
    "periods": {
        **_PERIOD,
        **{"year": COUNT, "start": DATE, "end": DATE, "occasions": COUNT, "animals": COUNT, "captures": COUNT},
        **{"number": COUNT, "untagged": COUNT, "marked": COUNT, "released": COUNT},
        **{"recaught": COUNT, "missed": COUNT, "found_dead": COUNT},
    },
    "tests": {
        **_PERIOD,
        **{"test": TEXT, "statistic": REAL, "df": COUNT, "p_value": REAL, **_STATUS},
        **{"method": TEXT, "model": TEXT, "against": TEXT},
    },
    "models": {
        **_PERIOD,
        **{"method": TEXT, "model": TEXT, "parameters": COUNT, "loglik": REAL, "aicc": REAL},
        **{"weight": REAL, "score": REAL, "selected": pa.bool_()},
        **{"qaicc": REAL, "c_hat": REAL, **_STATUS},
    },
    "estimates": {
        **_PERIOD,
        **{"year": COUNT, "quantity": TEXT, "method": TEXT, "model": TEXT, "group": TEXT},
        **_NUMBER,
        **{"uncapped": REAL, "end_period": TEXT, "days": COUNT, "at": REAL},
    },
    "timeseries": {
        **{"study": TEXT, "population": TEXT, "year": COUNT, "quantity": TEXT, "method": TEXT},
        **_NUMBER,
        **{"uncapped": REAL, "model": TEXT, "applies_to": TEXT},
    },
    "populations": {
        **{"study": TEXT, "population": TEXT, "species": TEXT, "species_name": TEXT, "site": TEXT, "regions": TEXT},
        **{**_SPAN, "periods": COUNT, "animals": COUNT, "captures": COUNT, "pool": TEXT},
    },
    "changes": {
        **{**_SUBJECT, "quantity": TEXT, "span": TEXT, **_SPAN, "years": COUNT, "change": TEXT, **_NUMBER},
        **{"first_value": REAL, "last_value": REAL, "event_year": COUNT, "earlier_swings": TEXT},
        **dict.fromkeys(("from_survival", "from_survival_lower", "from_survival_upper"), REAL),
        **dict.fromkeys(("from_recruitment", "from_recruitment_lower", "from_recruitment_upper"), REAL),
        "series": TEXT,
    },
    "curves": {
        **{**_SUBJECT, "quantity": TEXT, "year": COUNT, "estimate": REAL, "lower": REAL, "upper": REAL},
        **{"turn": TEXT, **_STATUS, "series": TEXT},
    },
    "trends": {
        **{**_SUBJECT, "quantity": TEXT, "span": TEXT, **_SPAN, "years": COUNT, "trend": TEXT, **_NUMBER},
        **dict.fromkeys(("change", "change_lower", "change_upper", "first_value", "last_value", "process_sd"), REAL),
        "straight": pa.bool_(),
    },
    "alerts": {
        **{**_SUBJECT, "rule": TEXT, "level": TEXT, **_SPAN, "estimate": REAL, "lower": REAL, "upper": REAL},
        **{"probability": REAL, **_STATUS, "earlier_swings": TEXT},
    },
    "regions": {
        **{"region": TEXT, "species": TEXT, "year": COUNT, "quantity": TEXT, "populations": COUNT},
        **{**_NUMBER, "method": TEXT},
    },
    "pools": {
        **{"pool": TEXT, "study": TEXT, "species": TEXT, "populations": COUNT, "model": TEXT, "loglik": REAL},
        **{"quantity": TEXT, "group": TEXT, **_NUMBER},
        **{"days": COUNT, "parameters": COUNT, "aic": REAL, "c_hat": REAL, "selected": pa.bool_()},
    },
}
OF_THE_ARCHIVE = ("timeseries", "populations", "changes", "curves", "trends", "alerts", "regions")
SCHEMAS = {name: pa.schema(columns) for name, columns in _COLUMNS.items()}
TRUE_SURVIVAL = "true_survival"
"""The `method` of a region's rows that come from recoveries or known fates."""
ROUTINE = (
    *("filtered", "not_trapped", "outside_census", "no_animal", "empty_trap", "nontarget", "empty_history"),
    "overlapping_files",
    *("found_dead", "extra_visit", "band_record", "not_standard", "effort_given_twice"),
    *("other_site", "other_journey", "detected_again"),
    "live_recapture",
    *("outside_periods", "repeat_detections", "in_period_of_release", "never_followed"),
    *("corrected", "total_row", "unused_covariates", "unused_correction", "unused_replacement"),
)
"""The codes of `record_issues` for exclusions that the config or a file's layout calls for, or that lose nothing."""


def pool_of(row: Row) -> tuple[str, str | None, str | None]:
    """What tells the pool of a row of `pools` from the others."""
    return row["pool"], row["study"], row["species"]


def codes_of(row: Row) -> list[str]:
    """The stable names of the row's reasons. The results of release 0.2.0 and earlier have none."""
    return row["codes"].split(";") if row["codes"] else []


def from_rows(schema: pa.Schema, rows: Iterable[Row]) -> pa.Table:
    """A table of `rows`. A missing column, or NaN, is null."""
    return pa.Table.from_struct_array(pa.array(list(rows), pa.struct(schema), from_pandas=True))


def by_population(table: pa.Table) -> dict[str, pa.Table]:
    """In the order of their first rows. Any other population has an empty table."""
    names = table["population"].combine_chunks().dictionary_encode()
    codes = names.indices.to_numpy()
    ordered = table if (np.diff(codes) >= 0).all() else table.take(np.argsort(codes, kind="stable"))
    counts = np.bincount(codes)
    parts = map(ordered.slice, (counts.cumsum() - counts).tolist(), counts.tolist())
    return defaultdict(table.schema.empty_table, zip(names.dictionary.to_pylist(), parts, strict=True))


def assemble(parts: Iterable[Mapping[str, pa.Table]]) -> dict[str, pa.Table]:
    """Joins the parts of each result table, in an order that does not depend on how the work was divided."""
    pieces: dict[str, list[pa.Table]] = {name: [schema.empty_table()] for name, schema in SCHEMAS.items()}
    for part in parts:
        for name in part.keys() & pieces.keys():
            pieces[name].append(_conformed(part[name], SCHEMAS[name]))
    tables = {name: pa.concat_tables(listed) for name, listed in pieces.items()}
    periods = zip(*(tables["periods"][key].to_pylist() for key in _PERIOD), strict=True)
    position = {period: 2 * i for i, period in enumerate(periods)}
    position |= {(*period[:2], None): i + 1 for period, i in position.items()}  # rows about all periods come last
    for name in ("tests", "models", "estimates"):
        if len(tables[name]):
            tables[name] = tables[name].take(np.argsort(_positions(tables[name], position), kind="stable"))
    return tables


def _conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The columns of the schema, with its types."""
    chosen = table.select(schema.names)
    return chosen if chosen.schema == schema else chosen.cast(schema)


def _positions(table: pa.Table, position: Mapping[tuple[str | None, ...], int]) -> np.ndarray:
    """The position of each row's period. A period has many rows, and is looked up once."""
    columns = [table[key].combine_chunks().dictionary_encode(null_encoding="encode") for key in _PERIOD]
    codes = [column.indices.to_numpy() for column in columns]
    numbers = np.ravel_multi_index(codes, [len(column.dictionary) for column in columns])
    _, first_rows, period_of_row = np.unique(numbers, return_index=True, return_inverse=True)
    periods = zip(*(column.take(first_rows).dictionary_decode().to_pylist() for column in columns), strict=True)
    return np.array([position[period] for period in periods])[period_of_row]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        yield partial
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write(table: pa.Table, path: Path) -> None:
    options: dict[str, Any] = {}
    if len(table) > MANY_ROWS and (
        coded := [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
    ):
        # Millions of captures: a dictionary pays only where it is there already, and is short.
        short = [name for name in coded if len(table[name].chunk(0).dictionary) < MANY_ROWS / 10]
        options = {"use_dictionary": short, "write_statistics": False, "write_batch_size": 2**16}
    with replacing(path) as partial:
        versioned = table.replace_schema_metadata({VERSION_KEY: FORMAT_VERSION})
        pq.write_table(versioned, partial, compression="snappy" if options else "zstd", **options)


def read(path: Path) -> pa.Table:
    with pq.ParquetFile(path) as file:
        return file.read()


def read_results(folder: Path, names: Iterable[str] = SCHEMAS) -> dict[str, pa.Table]:
    """The tables of a results folder of this or an earlier release. What that did not write is empty."""
    found = {}
    for name in names:
        path, schema = folder / "tables" / f"{name}.parquet", SCHEMAS[name]
        table = read(path) if path.exists() else schema.empty_table()
        columns = [table[f.name] if f.name in table.column_names else pa.nulls(len(table), f.type) for f in schema]
        found[name] = pa.table(columns, schema=schema)
    return found
