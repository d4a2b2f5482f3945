"""Applies a study's table of corrections to a file's rows as they are read. The file itself is never changed."""

from collections.abc import Mapping
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from crcore.config.values import column_name
from crcore.errors import input_error, suggestion
from crcore.records import coded
from crcore.records.source import Note, Reading, Source

COLUMNS = ("file", "line", "column", "old", "new", "action", "reason")
CHANGE, EXCLUDE = ("", "change"), ("exclude", "delete", "drop")


def check(table: pd.DataFrame, name: str) -> pd.DataFrame:
    table = coded.plain(table).reindex(columns=[*COLUMNS, "_line"], fill_value="")
    table = table.assign(action=table["action"].str.lower(), line=table["line"].str.removesuffix(".0"))
    for row in table.to_dict("records"):
        cause = None
        if row["action"] not in CHANGE + EXCLUDE:
            cause = f'the action "{row["action"]}" is neither change nor exclude.'
        elif row["line"] and not (row["line"].isascii() and row["line"].isdecimal() and len(row["line"]) < 10):
            cause = f'"{row["line"]}" is not a line number.'
        elif not row["column"] and (row["action"] in CHANGE or not row["line"]):
            cause = "name the `column` to change; or give a `line` and the action exclude."
        if cause:
            raise input_error(name, row["_line"], cause)
    return table


def correct(
    table: pd.DataFrame, name: str, reading: Reading, ours: Mapping[str, str], captures: bool = True
) -> pd.DataFrame:
    """`ours` maps our column names to the file's. A correction that names no file is for the files of `captures`."""
    for source in reading.earlier("corrections"):
        for row in source.table.to_dict("records"):
            if row["file"] in (name, PurePosixPath(name).name) or (captures and not row["file"]):
                table = _apply(table, name, reading, ours, source, row)
    return table


def _apply(
    table: pd.DataFrame, name: str, reading: Reading, ours: Mapping[str, str], source: Source, row: Mapping[str, str]
) -> pd.DataFrame:
    place, column = (source.name, int(row["_line"])), column_name(row["column"])
    column = ours.get(column, column)
    which = table["_line"].to_numpy() == int(row["line"]) if row["line"] else np.ones(len(table), dtype=bool)
    if row["line"]:
        cause = None
        if place in reading.corrections_used:
            cause = "the study has several files, so name the `file` that has this line."
        elif not which.any():
            cause = f"{name} has no record on line {row['line']}."
        elif column and column not in table:
            cause = f'{name} has no column "{row["column"]}". {suggestion(column, (c for c in table if c[0] != "_"))}'
        elif column and (now := coded.text(table.loc[which, column]).iloc[0]) != row["old"]:
            cause = (
                f'{row["column"]} is "{now}" on line {row["line"]} of {name}, not "{row["old"]}". Has the file changed?'
            )
        if cause:
            raise input_error(*place, cause)
    if column:
        which = which & coded.among(table[column], [row["old"]]) if column in table else ~which
    if not which.any():
        return table
    reading.corrections_used.add(place)
    lines, why = (
        table["_line"][which].tolist(),
        f"{source.name}, line {place[1]}{': ' * bool(row['reason'])}{row['reason']}",
    )
    if row["action"] in EXCLUDE:
        reading.notes[name].append(Note(lines, "corrected", "excluded", f"excluded by {why}"))
        return table[~which]
    message = f'{row["column"]} "{row["old"]}" is corrected to "{row["new"]}" by {why}'
    reading.notes[name].append(Note(lines, "corrected", "repaired", message))
    return table.assign(**{column: coded.build(*coded.parts(coded.text(table[column]).mask(which, row["new"])))})
