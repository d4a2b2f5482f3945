"""Reads a column of dates. The order of day and month is decided from the whole file, never row by row."""

import re
from collections.abc import Iterable
from datetime import datetime

import pandas as pd

from crcore.config.model import FIRST_YEAR, LAST_YEAR
from crcore.errors import input_error

TIME_OF_DAY = re.compile(r"[T ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)?(Z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
UNMISTAKABLE = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d%b%Y")
DATE_PARTS = ("year", "month", "day")
DAY_FIRST, MONTH_FIRST = "%d %m %Y", "%m %d %Y"


def iso_dates(table: pd.DataFrame, name: str, date_format: str | None) -> pd.Series:
    """The `date` column as YYYY-MM-DD. Blanks stay blank."""
    firsts = table[table["date"] != ""].drop_duplicates("date")
    lines = dict(zip(firsts["date"], firsts["_line"].tolist(), strict=True))
    if date_format:
        readings = [
            {
                text: _parse(text, [date_format]) or _parse(TIME_OF_DAY.sub("", text), [date_format, "%Y-%m-%d"])
                for text in lines
            }
        ]
    else:
        plain = {text: re.sub(r"[-/.,\s]+", " ", TIME_OF_DAY.sub("", text)) for text in lines}
        readings = [
            {text: _parse(plain[text], (*UNMISTAKABLE, order)) for text in lines} for order in (DAY_FIRST, MONTH_FIRST)
        ]
    readings.sort(key=lambda reading: list(reading.values()).count(None))
    best, other = readings[0], readings[-1]
    for text, line in lines.items():
        if best[text] is None:
            form = f"in the form {date_format}" if date_format else "that can be read like the others"
            cause = f'"{text}" is not a date {form}. Correct it, or give its form as `date_format`, such as "%d/%m/%y".'
            raise input_error(name, line, cause)
    if None not in other.values() and other != best:
        text = next(text for text in lines if best[text] != other[text])
        mark = re.findall(r"\D", text)[0]
        choices = f'"{DAY_FIRST.replace(" ", mark)}" or "{MONTH_FIRST.replace(" ", mark)}"'
        raise input_error(
            name, lines[text], f'"{text}" may be day first or month first. Set `date_format` to {choices}.'
        )
    return table["date"].map({"": "", **best}).astype("str")


def dates_from_parts(table: pd.DataFrame, name: str) -> pd.Series:
    """The columns year, month and day as YYYY-MM-DD. Where all three are blank, so is the date."""
    year, month, day = (table[part].str.removesuffix(".0") for part in DATE_PARTS)
    joined = year + " " + month + " " + day
    dates = {text: _parse(text, ("%Y %m %d", "%Y %b %d", "%Y %B %d")) for text in joined.unique()} | {"  ": ""}
    found = joined.map(dates)
    for row in table[found.isna()].head(1).to_dict("records"):
        given = ", ".join(f'{part} "{row[part]}"' for part in DATE_PARTS)
        raise input_error(name, row["_line"], f"{given} is not a date. Correct it; the year needs four digits.")
    return found.astype("str")


def month_number(text: str) -> int | None:
    day = _parse(f"2001 {text.removesuffix('.0')} 1", ("%Y %m %d", "%Y %b %d", "%Y %B %d"))
    return int(day[5:7]) if day else None


def _parse(text: str, forms: Iterable[str]) -> str | None:
    for form in forms:
        if form == "%Y%m%d" and len(text) != 8:
            continue
        try:
            when = datetime.strptime(text, form)
        except (ValueError, re.error):
            continue
        if FIRST_YEAR <= when.year <= LAST_YEAR:
            return when.date().isoformat()
    return None
