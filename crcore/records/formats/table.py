"""Any table with a row a capture, and the tables of effort, traps and period covariates."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from crcore.config.model import KNOWN_COLUMNS, Study, column_name
from crcore.errors import input_error, suggestion
from crcore.numerals import MISSING, UNCLEAR, number, unclear_comma
from crcore.records import designs
from crcore.records.dates import DATE_PARTS, dates_from_parts, iso_dates
from crcore.records.sheets import free_name, read_sheet
from crcore.records.source import Role, Source

TIME = ("date", "period", "occasion", "year")
# A table needs one column from each of these sets.
REQUIRED: dict[Role, list[tuple[str, ...]]] = {
    "captures": [("animal",), TIME],
    "effort": [TIME],
    "traps": [("trap",), ("x",), ("y",)],
    "covariates": [("period", "year")],
}


def read(raw: bytes, name: str, study: Study, role: Role = "captures") -> Source:
    def is_header(fields: Sequence[str]) -> bool:
        names = set(map(column_name, fields))
        names |= {ours for ours, theirs in study.columns.items() if column_name(theirs) in names}
        return all(names.intersection(choices) for choices in _required(role, study))

    return interpret(
        read_sheet(raw, name, is_header, study.encoding, study.sheet if role == "captures" else None), name, study, role
    )


def interpret(table: pd.DataFrame, name: str, study: Study, role: Role) -> Source:
    """Gives a sheet our column names and ISO dates, and checks that it has what its role needs."""
    line, headers = table.attrs["header_line"], table.attrs["headers"]
    for needed in (*KNOWN_COLUMNS, *study.split_by, *study.where):
        if headers.count(theirs := column_name(study.columns.get(needed, needed))) > 1:
            raise input_error(name, line, f'two columns are named "{theirs}". Rename one.')
    table = rename(table, study.columns)
    for choices in _required(role, study):
        if not any(column in table for column in choices):
            for theirs in filter(None, map(study.columns.get, choices)):
                hint = suggestion(column_name(theirs), headers)
                raise input_error(name, line, f'there is no column "{theirs}", which `columns` names. {hint}')
            raise input_error(
                name,
                line,
                f"there is no {' or '.join(choices)} column among: {', '.join(headers)[:400]}. "
                f"Say which it is, as in `columns: {{{choices[0]}: YOUR_HEADER}}`.",
            )
    if role == "covariates":
        return Source(name, role, table)
    if role == "captures" and study.design == "removal":
        table = designs.as_removals(table, name)
    if study.design == "continuous" and role != "traps":
        table = designs.as_continuous(table)
    if "date" in table and role != "traps":
        table["date"] = iso_dates(table, name, study.date_format)
    elif all(part in table for part in DATE_PARTS) and role != "traps":
        table["date"] = dates_from_parts(table, name)
    if role == "effort" and "effort" in table:
        table["_skip"] = numbers(table, "effort", name).eq(0).map({True: "not_trapped", False: ""})
    if role == "captures" and study.design == "removal" and "effort" in table:
        idle = numbers(table, "effort", name).eq(0) & table["_count"].eq(0)
        table["_skip"] = idle.map({True: "not_trapped", False: ""})
    if role == "traps":
        table = table.assign(x=numbers(table, "x", name), y=numbers(table, "y", name))
    return Source(name, role, table)


def rename(table: pd.DataFrame, columns: Mapping[str, str]) -> pd.DataFrame:
    """Applies a map of our names to theirs. A column whose own name is wanted for another is kept as name_2."""
    found = {ours: column_name(theirs) for ours, theirs in columns.items() if column_name(theirs) in table}
    rest = table.drop(columns=list(set(found.values())))
    rest = rest.rename(columns={ours: free_name(ours, [*table.columns, *found]) for ours in found})
    renamed = rest.assign(**{ours: table[theirs] for ours, theirs in found.items()})
    return renamed[[*found, *rest.columns]]


def require(table: pd.DataFrame, columns: Collection[str], name: str, layout: str) -> None:
    """Checks that a file in a programme's fixed layout has the columns that its reader uses."""
    if missing := [column for column in columns if column_name(column) not in table]:
        cause = f"this is not {layout}: it has no column {', '.join(missing)}. Check `files` and `format`."
        raise input_error(name, table.attrs["header_line"], cause)


def _required(role: Role, study: Study) -> list[tuple[str, ...]]:
    if role == "captures" and study.design != "recapture":
        return [TIME] if study.design == "removal" else [("animal",)]
    return REQUIRED[role]


def numbers(table: pd.DataFrame, column: str, name: str) -> pd.Series:
    """A blank, or NA, is NaN."""
    texts = table[column]
    if unclear := unclear_comma(texts.unique()):
        raise input_error(name, table["_line"][texts == unclear].iloc[0], f"{UNCLEAR.format(unclear)}.")
    found = texts.map(number).astype(float)
    if len(wrong := table[found.isna() & ~texts.str.casefold().isin(MISSING)]):
        raise input_error(name, wrong["_line"].iloc[0], f'{column} "{wrong[column].iloc[0]}" is not a number.')
    return found
