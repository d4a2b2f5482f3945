"""Reads delimited text, a workbook, Parquet or a DataFrame into one form: a table of text.

Columns are named by `column_name`, so none begins with an underscore. Those that do are our own:
`_line` is where the row stands in its file, and `_short` marks a row that ended early.
"""

import io
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, time
from itertools import chain, islice

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from crcore.config.model import column_name
from crcore.errors import input_error, suggestion
from crcore.records.decoding import decode
from crcore.records.delimited import HEADER_SEARCH, IsHeader, Rows, split_rows

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_sheet(raw: bytes, name: str, is_header: IsHeader, encoding: str | None, sheet: str | None) -> pd.DataFrame:
    if raw.startswith(b"PAR1"):
        try:
            return from_frame(pq.read_table(pa.BufferReader(raw)).to_pandas(integer_object_nulls=True))
        except (pa.ArrowException, OSError) as error:
            raise input_error(name, None, f"not a readable Parquet file ({error}).") from None
    if raw.startswith(WORKBOOK_MARKS):
        return from_rows(_workbook_rows(raw, name, is_header, sheet), name)
    return from_rows(split_rows(decode(raw, name, encoding), name, is_header), name)


def from_rows(rows: Rows, name: str) -> pd.DataFrame:
    """The first row is the header. Empty rows, and the header over again, are not records."""
    header_line, header = next(rows, (1, []))
    if not "".join(header).strip():
        raise input_error(name, header_line, "the file is empty. It needs a header row, then the records.")
    width, lines, kept, short = len(header), [], [], []
    named = max(i for i, text in enumerate(header) if text.strip()) + 1
    for line, row in rows:
        if row == header or not "".join(row).strip():
            continue
        short.append(len(row) < named)
        if len(row) != width:
            if "".join(row[width:]).strip():
                cause = f"{len(row)} values under {width} headers. Put quotes round a value that holds a separator."
                raise input_error(name, line, cause)
            row = (row + [""] * width)[:width]
        lines.append(line)
        kept.append(row)
    table = pd.DataFrame(kept, columns=_names(header), dtype="str")
    table = table.apply(lambda column: column.str.strip()) if kept else table
    table = table.assign(_line=pd.Series(lines, dtype="int64"), _short=pd.Series(short, dtype="bool"))
    table.attrs.update(header_line=header_line, headers=[column_name(text) for text in header])
    return table


def from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Rows are numbered from 1. A named index counts as a column."""
    clash = set(frame.index.names) & set(frame.columns)
    frame = frame.reset_index(drop=bool(clash) or not any(frame.index.names))
    header = [str(column) for column in frame.columns]
    columns = {}
    for i, column in enumerate(_names(header)):
        codes, values = pd.factorize(frame.iloc[:, i].map(str) if _nested(frame.iloc[:, i]) else frame.iloc[:, i])
        columns[column] = pd.array([*map(_cell, values), ""], dtype="str")[codes]
    table = pd.DataFrame(columns).assign(_line=range(1, len(frame) + 1), _short=False)
    table.attrs.update(header_line=None, headers=[column_name(text) for text in header])
    return table


def _nested(column: pd.Series) -> bool:
    return bool(column.dtype == object and not all(map(pd.api.types.is_hashable, column)))


def _workbook_rows(raw: bytes, name: str, is_header: IsHeader, sheet: str | None) -> Rows:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        pages = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names}
    except CalamineError as error:
        raise input_error(name, None, f"not a readable workbook ({error}). Unpack it if it is a zip file.") from None
    if sheet is not None and sheet not in pages:
        raise input_error(name, None, f'there is no sheet "{sheet}". {suggestion(sheet, pages)}')
    headers = {
        title: next((i for i, row in enumerate(page[:HEADER_SEARCH]) if is_header([*map(_cell, row)])), None)
        for title, page in pages.items()
    }
    titles = [sheet] if sheet else [title for title, index in headers.items() if index is not None]
    if len(titles) > 1:
        raise input_error(name, None, f"several sheets hold records ({', '.join(titles)}). Name one with `sheet`.")
    title = next(chain(titles, pages))
    numbered = islice(enumerate(pages[title], start=1), headers[title] or 0, None)
    return ((line, [*map(_cell, row)]) for line, row in numbered)


def _cell(value: object) -> str:
    """A typed cell as the text that a person would have seen."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return unicodedata.normalize("NFC", str(value).strip())


def _names(header: Sequence[str]) -> list[str]:
    names: list[str] = []
    for i, text in enumerate(header, start=1):
        names.append(free_name(column_name(text) or f"column_{i}", names))
    return names


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is not taken."""
    used, candidate, number = set(taken), name, 1
    while candidate in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate
