"""A table with a row an animal: a column for each occasion, or RMark's `ch` and `freq`."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from crcore.config.values import column_name
from crcore.errors import input_error, suggestion
from crcore.records import coded
from crcore.records.dates import ORDERS, read_date
from crcore.records.formats.table import named
from crcore.records.histories import History, frequency, from_histories
from crcore.records.periods import is_year, natural
from crcore.records.sheets import read_sheets
from crcore.records.source import NoRecords, Note, Reading, Source

NAMES = {"ch": ("ch", "history", "capture_history"), "freq": ("freq", "frequency"), "animal": ("animal", "id", "tag")}
TOTAL = r"(?i)(grand |sub)?(totals?|sum):?"
MEANINGS = {**dict.fromkeys(("", "0", "-", "no", "false"), "0"), **dict.fromkeys(("x", "yes", "true"), "1")}
MEANINGS |= dict.fromkeys((".", "na"), ".")


def read(raw: bytes | pd.DataFrame, name: str, reading: Reading) -> Iterator[Source]:
    study = reading.study

    def is_header(fields: Sequence[str]) -> bool:
        wanted = {*map(column_name, study.columns.get("ch", NAMES["ch"])), *study.occasion_columns}
        return bool(wanted & set(map(column_name, fields)) or occasion_columns(dict(enumerate(fields))))

    for own, sheet in read_sheets(raw, name, is_header, reading, study.sheet):
        titles, line = sheet.attrs["titles"], sheet.attrs["header_line"]
        table = coded.plain(named(sheet, own, reading, {**NAMES, **study.columns}))
        columns = study.occasion_columns or ([] if "ch" in table else occasion_columns(titles))
        for column in (column for column in columns if column not in table):
            raise input_error(own, line, f'there is no column "{column}". {suggestion(column, titles)}')
        if not columns and "ch" not in table:
            cause = "there is no `ch` column, and no run of columns such as 1, 2, 3. List them in `occasion_columns`."
            raise NoRecords(*input_error(own, line, cause).args)
        totals = (
            table[[column for column in table if not column.startswith("_")]]
            .apply(lambda cells: cells.str.fullmatch(TOTAL))
            .any(axis=1)
        )
        reading.notes[own].append(
            Note(table["_line"][totals].tolist(), "total_row", "excluded", "a total, not an animal")
        )
        table = table[~totals]
        marks = _marks(table, columns, own) if columns else table["ch"].str.replace(r"[,' ]", "", regex=True)
        about = table[[c for c in table if c not in (*columns, "ch", "freq") and not c.startswith("_")]]
        rows = zip(
            table["_line"].tolist(),
            marks,
            table.get("freq", ["1"] * len(table)),
            about.to_numpy().tolist(),
            strict=True,
        )
        histories = [
            History(at, text, frequency(count, own, at), dict(zip(about, values, strict=True)))
            for at, text, count, values in rows
        ]
        source = from_histories(histories, own, reading, _slots([titles[column] for column in columns]), corrected=True)
        source.table.attrs.update(sheet.attrs)
        yield source


def occasion_columns(titles: Mapping[str, str] | Mapping[int, str]) -> list[str]:
    """The longest run of headers that are dates, or that differ only in their numbers."""
    families = defaultdict(list)
    for column, title in titles.items():
        if re.search(r"\d", title):
            families["date" if _is_date(title) else re.sub(r"\d+", "", title.strip().lower())].append(str(column))
    longest = max(families.values(), key=len, default=[])
    if longest is not families.get("date"):
        longest.sort(key=natural)
    return longest if len(longest) > 1 else []


def _is_date(title: str) -> bool:
    return any(read_date(title.strip(), order) for order in ORDERS)


def _marks(table: pd.DataFrame, columns: Sequence[str], name: str) -> list[str]:
    marks = table[list(columns)].apply(
        lambda cells: cells.str.lower().map(MEANINGS).fillna(cells.str.removesuffix(".0"))
    )
    for column in columns:
        for row in table[marks[column].str.len() != 1].head(1).to_dict("records"):
            cause = f'"{row[column][:40]}" under {column} is not a mark. Write 0, 1, a letter for a state, or a dot.'
            raise input_error(name, row["_line"], cause)
    return ["".join(row) for row in marks.to_numpy().tolist()]


def _slots(titles: Sequence[str]) -> pd.DataFrame | None:
    """Headers may be dates, years, or a period and an occasion, as in 2.3."""
    numbers = [re.findall(r"\d+", title) for title in titles]
    if titles and all(map(_is_date, titles)):
        return pd.DataFrame({"date": titles}, dtype="str")
    if titles and all(len(own) == 2 for own in numbers):
        return pd.DataFrame(numbers, columns=["period", "occasion"], dtype="str")
    if titles and all(len(own) == 1 and is_year(own[0]) for own in numbers):
        return pd.DataFrame({"period": [own[0] for own in numbers], "occasion": "1"}, dtype="str")
    return None
