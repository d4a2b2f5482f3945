"""results.xlsx: the tables that people read, formatted, with a sheet that explains each column."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import xlsxwriter

from crcore.report import cells
from crcore.results import glossary, tables

ALWAYS = ("changes", "trends", "alerts", "curves", "timeseries", "regions", "pools", "populations", "inputs")
MOST_ROWS, SHEET_ROWS = 10_000, 1_048_575
"""Of the other tables, which are slow to write and to open; and of any sheet."""
SHARES = {
    "changes": (
        *("estimate", "se", "lower", "upper"),
        *(f"from_{part}{end}" for part in ("survival", "recruitment") for end in ("", "_lower", "_upper")),
    ),
    "trends": ("estimate", "se", "lower", "upper", "change", "change_lower", "change_upper"),
    "alerts": ("estimate", "lower", "upper", "probability"),
}
COLOURS = {"caution": "#FFF2CC", "not_estimable": "#E7E9EC"}


def write_workbook(results: Mapping[str, pa.Table], title: str, path: Path) -> None:
    """Every text is written as a string, so none can be a formula or a link."""
    shown = [name for name in glossary.TABLES if len(results[name]) <= (SHEET_ROWS if name in ALWAYS else MOST_ROWS)]
    contents = [
        (
            name,
            len(results[name]),
            about,
            "this workbook" if name in shown else f"tables/{name}.csv, as it is too long for here",
        )
        for name, about in glossary.TABLES.items()
    ]
    columns = [
        (name, column, glossary.meaning(name, column))
        for name in glossary.TABLES
        for column in tables.SCHEMAS[name].names
    ]
    sheets = {
        "Contents": _table(("table", "rows", "holds", "is in"), contents),
        "Columns": _table(("table", "column", "meaning"), columns),
        **{name: results[name] for name in shown},
    }
    outline = BytesIO()
    with xlsxwriter.Workbook(outline, {"in_memory": True}) as book:
        # The date is fixed, so that a rerun gives the same bytes.
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        for name, table in sheets.items():
            _sheet(book, name, table, widest=45 if name in shown else 110)
    with path.open("wb") as file:
        cells.fill(outline, list(sheets.values()), file)


def _table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> pa.Table:
    return pa.table({header: [row[j] for row in rows] for j, header in enumerate(headers)})


def _sheet(book: Any, name: str, table: pa.Table, widest: int) -> None:
    sheet = book.add_worksheet(name)
    header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1C3D5A"})
    for j, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        look, write, width = "0.0%" if field.name in SHARES.get(name, ()) else "0.000", sheet.write_number, 11
        if field.type == tables.TEXT:
            look, write = "@", partial(_write_text, sheet)
            width = min((pc.max(pc.utf8_length(column)).as_py() or 0) + 2, widest)
        elif field.type != tables.REAL:
            look = "yyyy-mm-dd" if field.type == tables.DATE else "0"
            write = {tables.DATE: sheet.write_datetime, pa.bool_(): sheet.write_boolean}.get(field.type, write)
        style = book.add_format({"num_format": look})
        sheet.set_column(j, j, max(width, len(field.name) + 4), style)
        sheet.write_string(0, j, field.name, header)
        for i, value in enumerate(cells.samples(column).to_pylist(), start=1):
            write(i, j, value, style)
        for status, colour in COLOURS.items() if field.name == "status" and len(table) else ():
            rule = {
                "type": "cell",
                "criteria": "==",
                "value": f'"{status}"',
                "format": book.add_format({"bg_color": colour}),
            }
            sheet.conditional_format(1, j, len(table), j, rule)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.num_columns - 1)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    """XlsxWriter 3.2 would take a text within <r> and </r> for XML of its own. Given in pieces, it is escaped."""
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)
