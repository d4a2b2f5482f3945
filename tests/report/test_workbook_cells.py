"""A workbook that is filled from samples, against one that XlsxWriter writes cell by cell."""

import re
import zipfile
from datetime import date, datetime
from io import BytesIO
from math import inf, nan
from xml.etree import ElementTree

import pyarrow as pa
import xlsxwriter
from python_calamine import CalamineWorkbook

from crcore.report import cells
from crcore.report.workbook import write_workbook
from crcore.results.tables import SCHEMAS, from_rows

AWKWARD = pa.table(
    {
        "text": ["=1+1", "", " a & <b> ", None, "_x0041_\x01\n", '</c></row><c r="A2">', "=1+1", "é" * 40_000],
        "real": [1 / 3, -0.0, None, 1e-300, nan, -inf, 1e22, 2.0],
        "count": [None, 3, 3, -1, 2**40, 0, 3, None],
        "date": [date(1900, 1, 5), None, date(2020, 2, 29), *[date(1999, 12, 31)] * 5],
        "flag": [True, False, None, True, True, None, False, True],
        "nothing": pa.nulls(8, pa.string()),
        "no number": pa.nulls(8, pa.float64()),
    }
)
SHEETS = [AWKWARD, AWKWARD.slice(0, 0), pa.table({f"column {j}": [f"{j}", "same"] for j in range(30)})]


def workbook(values_of):
    file = BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "strings_to_formulas": False}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        for table in SHEETS:
            sheet = book.add_worksheet()
            for j, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
                style = book.add_format({"num_format": "0" * (j + 1)})
                write = sheet.write_string if column.type == pa.string() else sheet.write
                sheet.set_column(j, j, 12, style)
                sheet.write_string(0, j, name)
                for i, value in enumerate(values_of(column).to_pylist(), start=1):
                    if value is not None and value == value and value != -inf:
                        write(i, j, value, style)
    return file


def parts(file):
    """The spans of a row are optional."""
    with zipfile.ZipFile(file) as book:
        return {name: re.sub(r' spans="[\d:]+"', "", book.read(name).decode()) for name in book.namelist()}


def test_every_part_of_the_workbook_is_as_xlsxwriter_would_have_written_it():
    filled = BytesIO()
    cells.fill(workbook(cells.samples), SHEETS, filled)
    assert parts(filled) == parts(workbook(lambda column: column))


def test_a_name_that_looks_like_xml_or_a_formula_is_read_back_as_it_was(tmp_path):
    names = ["<r>a & b</r>", "<r></r>", "=1+1", "{=A1}", '</c><c r="A2">']
    results = {name: schema.empty_table() for name, schema in SCHEMAS.items()}
    results["populations"] = from_rows(SCHEMAS["populations"], [{"study": name} for name in names])
    write_workbook(results, "Title", tmp_path / "results.xlsx")
    for text in parts(tmp_path / "results.xlsx").values():
        assert not ElementTree.fromstring(text).findall(".//{*}f")
    rows = CalamineWorkbook.from_path(str(tmp_path / "results.xlsx")).get_sheet_by_name("populations").to_python()
    assert [row[0] for row in rows] == ["study", *names]
