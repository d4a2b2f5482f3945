"""NEON small mammal box trapping (DP1.10072.001): mam_perplotnight, with mam_pertrapnight or mam_capturedata."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from crcore.config.values import column_name
from crcore.errors import input_error
from crcore.records import coded
from crcore.records.columns import require
from crcore.records.decoding import decode
from crcore.records.delimited import Rows, split_rows
from crcore.records.formats.table import named
from crcore.records.sheets import from_rows, read_sheets
from crcore.records.source import Reading, Source

NIGHT = {"site": ("siteID",), "plot": ("plotID",), "date": ("collectDate", "date")}
CAPTURE = {**NIGHT, "animal": ("tagID", "individualID"), "species": ("taxonID",), "fate": ("fate",)}
OPTIONAL = {"period": ("eventID",), "trap": ("trapCoordinate",), "age": ("lifeStage",)}
LAYOUT = "a NEON mam_pertrapnight, mam_capturedata or mam_perplotnight file"
TRAPS = tuple(
    (f"{letter}{row + 1}", 10.0 * i, 10.0 * row) for i, letter in enumerate("ABCDEFGHIJ") for row in range(10)
)
FIELD = r'(?:"(?:[^"\n]|"")*"|[^",\n]*)'


def read(raw: bytes, name: str, reading: Reading) -> Iterator[Source]:
    if b"nightuid" in raw[:5000] or b"remarks" not in raw[:5000]:
        sheets = read_sheets(raw, name, _is_header, reading)
    else:
        sheets = iter([(name, from_rows(_rows(decode(raw, name, reading.study.encoding), name), name, reading))])
    for own, table in sheets:
        is_effort = "taxonid" not in table and bool({"settraps", "nightuid"} & set(table))
        require(table, NIGHT if is_effort else CAPTURE, own, LAYOUT)
        if is_effort:
            names = {**NIGHT, **OPTIONAL, "effort": ("samplingEffort",)}
            yield Source(own, "effort", _nights(named(table, own, reading, names, "effort")))
        else:
            table = named(table, own, reading, {**CAPTURE, **OPTIONAL, **reading.study.columns})
            yield Source(own, "captures", _captures(table))


def _is_header(fields: Sequence[str]) -> bool:
    return "plotid" in map(column_name, fields)


def _nights(table: pd.DataFrame) -> pd.DataFrame:
    unset = np.zeros(len(table), dtype=bool)
    if "settraps" in table:
        unset |= ~coded.lookup(table["settraps"], lambda texts: pd.to_numeric(texts, errors="coerce") > 0)
    if "samplingimpractical" in table:
        unset |= ~coded.among(table["samplingimpractical"], ("", "ok", "na"), any_case=True)
    return table.assign(_skip=np.where(unset, "not_trapped", ""))


def _captures(table: pd.DataFrame) -> pd.DataFrame:
    """In mam_pertrapnight every trap has a row. Its status is 1 if it was not set, and 4 or 5 if it caught."""
    table = coded.plain(table, ("animal", "species", "sex", "plot", "date", "fate", "replacedtag", "trapstatus"))
    texts = [column for column in ("animal", "species", "sex") if column in table]
    table[texts] = table[texts].replace("NA", "")  # as R writes a blank
    if "sex" in table:
        table["sex"] = table["sex"].replace("U", "")
    status = table["trapstatus"].str[:1] if "trapstatus" in table else pd.Series("5", index=table.index)
    empty = ~status.isin(["4", "5"]) & (table["animal"] == "")
    reasons = {
        "not_trapped": empty & (status == "1"),
        "empty_trap": empty,
        "nontarget": table["fate"].str.lower() == "nontarget",
    }
    table = table.assign(_skip=np.select(list(reasons.values()), list(reasons), ""), _no_tag=_stand_in(table))
    if "replacedtag" in table:  # it may give the number of the tag that was replaced, or only the ear
        old = table["animal"].str.replace(r"[^.]*$", "", regex=True) + table["replacedtag"]
        table["second_tag"] = old.where(table["replacedtag"].str.fullmatch(r"[LRlr]\d+"), "")
    return table.assign(_tag=table["animal"] + table["date"].where(table["_no_tag"], ""))


def _stand_in(table: pd.DataFrame) -> pd.Series:
    """Whether an ID was made up from the plot and the trap, as O023H6 is. Such IDs recur on other animals."""
    plot = table["animal"].str.extract(r"\.[O0]*(\d{1,3})[A-JX](?:10|[1-9X])$")[0]
    return plot.eq(table["plot"].str.extract(r"_0*(\d+)$")[0]) | table["animal"].str.endswith(".UNABLE")


def _rows(text: str, name: str) -> Rows:
    """Remarks hold unescaped quotes, commas and line breaks; the fields on either side of them do not.

    So a record is the fields before `remarks`, then anything at all, then the fields after it.
    """
    lines = text.split("\n")
    plain = split_rows(text, name, _is_header)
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
