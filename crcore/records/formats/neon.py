"""NEON small mammal box trapping (DP1.10072.001): the mam_capturedata and mam_perplotnight files."""

import csv
import re

import pandas as pd

from crcore.config.model import Study, column_name
from crcore.errors import input_error
from crcore.records.dates import iso_dates
from crcore.records.decoding import decode
from crcore.records.delimited import Rows, split_rows
from crcore.records.formats.table import rename, require
from crcore.records.sheets import from_rows
from crcore.records.source import Source

NIGHT = {"site": "siteID", "plot": "plotID", "period": "eventID", "date": "date"}
CAPTURE = {**NIGHT, "animal": "individualID", "species": "taxonID", "fate": "fate"}
OPTIONAL = {"trap": "trapCoordinate", "age": "lifeStage"}
TRAPS = tuple(
    (f"{letter}{row + 1}", 10.0 * i, 10.0 * row) for i, letter in enumerate("ABCDEFGHIJ") for row in range(10)
)
FIELD = r'(?:"(?:[^"\n]|"")*"|[^",\n]*)'


def read(raw: bytes, name: str, study: Study) -> Source:
    table = from_rows(_rows(decode(raw, name, study.encoding), name), name)
    if "settraps" in table:
        require(table, NIGHT.values(), name, "a NEON mam_perplotnight file")
        table = rename(table, {**NIGHT, "effort": "samplingEffort"})
        unset = ~(pd.to_numeric(table["settraps"], errors="coerce") > 0)
        table = table.assign(_skip=unset.map({True: "not_trapped", False: ""}))
        return Source(name, "effort", table.assign(date=iso_dates(table, name, study.date_format)))
    require(table, CAPTURE.values(), name, "a NEON mam_capturedata or mam_perplotnight file")
    table = rename(table, {**CAPTURE, **OPTIONAL, **study.columns})
    if "sex" in table:
        table["sex"] = table["sex"].replace("U", "")
    table["_skip"] = table["fate"].eq("nontarget").map({True: "nontarget", False: ""})
    table = table.assign(date=iso_dates(table, name, study.date_format), _no_tag=_stand_in(table))
    return Source(name, "captures", table.assign(_tag=table["animal"] + table["date"].where(table["_no_tag"], "")))


def _stand_in(table: pd.DataFrame) -> pd.Series:
    """Whether an ID was made up from the plot and the trap, as O023H6 is. Such IDs recur on other animals."""
    plot = table["animal"].str.extract(r"\.[O0]*(\d{1,3})[A-JX](?:10|[1-9X])$")[0]
    return plot.eq(table["plot"].str.extract(r"_0*(\d+)$")[0]) | table["animal"].str.endswith(".UNABLE")


def _rows(text: str, name: str) -> Rows:
    """Remarks hold unescaped quotes, commas and line breaks; the fields on either side of them do not.

    So a record is the fields before `remarks`, then anything at all, then the fields after it.
    """
    lines = text.split("\n")
    plain = split_rows(text, name, lambda fields: "plotid" in map(column_name, fields))
    header_line, header = next(plain)
    yield header_line, header
    if "remarks" not in header or "," not in lines[header_line - 1]:
        yield from plain
        return
    before = header.index("remarks")
    opening = re.compile(f"(?:{FIELD},){{{before}}}")
    closing = re.compile(f'(".*"|[^",\\n][^,\\n]*|)((?:,{FIELD}){{{len(header) - before - 1}}})', re.DOTALL)
    start, head, rest = 0, "", ""
    for number, line in enumerate(lines[header_line:], start=header_line + 1):
        opened = opening.match(line)
        if start and not opened:
            rest += "\n" + line
        elif opened and not start:
            start, head, rest = number, opened[0], line[opened.end() :]
        elif start or line.strip():
            start = start or number
            break
        if start and (closed := closing.fullmatch(rest.rstrip())):
            left, right = csv.reader([head, closed[2]])
            remark = closed[1][1:-1] if closed[1].startswith('"') else closed[1]
            yield start, [*left[:-1], remark, *right[1:]]
            start = 0
    if start:
        raise input_error(name, start, f"this record does not have the header's {len(header)} fields. Is it cut short?")
