"""Fills the sheets of a workbook from tables, far faster than XlsxWriter writes cell by cell.

XlsxWriter still makes the whole workbook, but of each column it is given only `samples`: each distinct value once. It
thus decides how a text is escaped and a date is counted. The cells that it wrote are then repeated, row by row.
"""

import re
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

from crcore.results.tables import REAL

CELL = re.compile(r'<c r="([A-Z]+\d+)"( .*?</c>)')
"""A cell's address, and all that follows that."""
STRINGS = "xl/sharedStrings.xml"


def samples(column: pa.ChunkedArray) -> pa.Array:
    """What to write under a column's header. Real numbers seldom repeat, so one stands for all, to show their style."""
    if column.type == REAL:
        return pa.array([0.0] if len(column) else [], REAL)
    return column.unique().drop_null()


def fill(outline: BytesIO, sheets: Sequence[pa.Table], file: BinaryIO) -> None:
    """Copies the workbook `outline` to `file`, with the rows of a table in place of the samples of each sheet."""
    by_path = {f"xl/worksheets/sheet{number}.xml": table for number, table in enumerate(sheets, start=1)}
    with ZipFile(outline) as parts, ZipFile(file, "w", ZIP_DEFLATED) as book:
        for part in parts.infolist():
            text = parts.read(part).decode()
            if part.filename in by_path:
                text = _with_rows(text, by_path[part.filename])
            elif part.filename == STRINGS:
                text = re.sub(r' count="\d+"', f' count="{sum(map(_count_texts, sheets))}"', text, count=1)
            book.writestr(part, text)


def _count_texts(table: pa.Table) -> int:
    in_columns = (len(column) - column.null_count for column in table.columns if column.type == pa.string())
    return int(table.num_columns + sum(in_columns))


def _with_rows(sheet: str, table: pa.Table) -> str:
    written = dict(CELL.findall(sheet))
    last_cell = f"{xl_col_to_name(table.num_columns - 1)}{len(table) + 1}"
    head = sheet[: sheet.index("</row>") + len("</row>")]
    head = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="A1:{last_cell}"', head)
    return "".join([head, *_rows(table, written), sheet[sheet.index("</sheetData>") :]])


def _rows(table: pa.Table, written: dict[str, str]) -> Iterator[str]:
    numbers = [str(number) for number in range(2, len(table) + 2)]
    columns = [_cells(column, xl_col_to_name(j), numbers, written) for j, column in enumerate(table.columns)]
    for number, *cells in zip(numbers, *columns, strict=True):
        yield f'<row r="{number}">{"".join(cells)}</row>'


def _cells(column: pa.ChunkedArray, letter: str, numbers: Sequence[str], written: dict[str, str]) -> Iterator[str]:
    """One for each row. It is empty where the column has no value, or none that is finite."""
    if not numbers:
        return
    if column.type == REAL:
        start, _, _ = written[f"{letter}2"].partition("<v>")
        values = pc.if_else(pc.is_finite(column), column, None).to_pylist()
        for number, value in zip(numbers, values, strict=True):
            yield "" if value is None else f'<c r="{letter}{number}"{start}<v>{value:.16G}</v></c>'
    else:
        distinct = samples(column)
        contents = [written[f"{letter}{row}"] for row in range(2, len(distinct) + 2)]
        for number, sample in zip(numbers, pc.index_in(column, distinct).to_pylist(), strict=True):
            yield "" if sample is None else f'<c r="{letter}{number}"{contents[sample]}'
