"""Guesses which of a table's columns are ours, by their headers and then by their values."""

import re
from collections.abc import Iterable

import pandas as pd

from crcore.config.values import column_name
from crcore.records import coded
from crcore.records.dates import ORDERS, TIME_OF_DAY, read_date

_TAG, _NUMBER = "(ear_?|pit_?|metal_?)?(tag|ring|band|chip|mark)", "(_?(id|no|nr|num|number|code))?"
# For each of our names, the headers that suggest it, the likeliest first.
HEADERS = {
    "ch": ["ch|(capture_)?history"],
    "second_tag": [f"(left|l|second)_?(ear|{_TAG}){_NUMBER}|{_TAG}_?(left|l|2)"],
    "animal": [
        f"(animal|individual|indiv|ind){_NUMBER}",
        f"((right|r)_?)?{_TAG}{_NUMBER}(_?(right|r|1))?",
        "right_ear|pit|id|name",
    ],
    "date": [".*date.*|datum|fecha|timestamp"],
    "period": [f"(session|bout|primary|primary_period|trip|event){_NUMBER}"],
    "occasion": [f"(occ|check|secondary|(trap_?)?night){_NUMBER}"],
    "year": ["yr"],
    "month": ["mo|mon"],
    "day": ["dy"],
    "site": [f"(site|location|locality|area|colony){_NUMBER}", f"grid{_NUMBER}"],
    "plot": [f"(plot|grid){_NUMBER}"],
    "species": [f"(species|spp?|taxon){_NUMBER}|(species|scientific|common)_?name"],
    "sex": ["gender"],
    "age": ["age_?class|life_?stage"],
    "weight": ["(body_?)?(weight|mass|wt|wgt)(_k?g)?"],
    "fate": ["dead|died|death|mortality", "cond|condition|status|disposition|outcome"],
    "recapture": ["recap(tured)?"],
    "trap": [f"(trap|stake|detector|station){_NUMBER}"],
    "x": ["x_?(coord|m)|easting"],
    "y": ["y_?(coord|m)|northing"],
    "count": ["catch|removed"],
    "effort": ["traps(_set)?|trap_?nights"],
}
SAMPLE = 200


def by_header(headers: Iterable[str]) -> dict[str, str]:
    columns, found = list(map(column_name, headers)), dict[str, str]()
    for ours, patterns in HEADERS.items():
        free = [column for column in columns if column not in found.values()]
        matches = (column for pattern in (ours, *patterns) for column in free if re.fullmatch(pattern, column))
        if column := next(matches, None):
            found[ours] = column
    return found


def guess(table: pd.DataFrame) -> dict[str, str]:
    """Our name for each column that has one."""
    columns = [column for column in table if not column.startswith("_")]
    found = by_header(columns)
    dated = [column for column in columns if _are_dates(table[column], column == found.get("date"))]
    if found.get("date") not in dated:
        found = {ours: column for ours, column in found.items() if ours != "date" and column not in dated[:1]}
        found |= {"date": dated[0]} if dated else {}
    if "day" in found and "month" not in found:  # then it counts the days of a period
        found.setdefault("occasion", found.pop("day"))
    if "animal" not in found and "second_tag" in found:
        found["animal"] = found.pop("second_tag")
    if "animal" not in found and not found.keys() & {"count", "effort", "x"}:
        # Tags are many, and some of them recur.
        counts = {
            c: len(coded.parts(table[c])[1]) for c in columns if c not in found.values() and not _are_measures(table[c])
        }
        if likely := [column for column, count in counts.items() if len(table) / 20 < count < len(table) and count > 9]:
            found["animal"] = max(likely, key=counts.__getitem__)
    return found


def _values(column: pd.Series) -> list[str]:
    return [text for text in coded.parts(column)[1][:SAMPLE].to_pylist() if text]


def _are_dates(column: pd.Series, expected: bool) -> bool:
    texts = [TIME_OF_DAY.sub("", text) for text in _values(column)]
    dates = [
        text for text in texts if (expected or not text.isdecimal()) and any(read_date(text, order) for order in ORDERS)
    ]
    return len(dates) > 0.8 * len(texts)


def _are_measures(column: pd.Series) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d+|.* .* .*", text) for text in _values(column))
