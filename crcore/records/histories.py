"""Turns capture histories, such as 0110, into a row a capture."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from crcore.config.model import Study
from crcore.errors import input_error
from crcore.records.source import Source

MAX_FREQUENCY = 10**9


@dataclass(frozen=True)
class History:
    line: int
    marks: str
    frequency: int
    """Negative for animals that were not released at their last capture."""
    about: Mapping[str, str] = field(default_factory=dict)


def from_histories(histories: Sequence[History], name: str, study: Study) -> Source:
    first = histories[0]
    slots = _slots(len(first.marks), name, first.line, study.occasions_per_period)
    unsampled = [j for j, mark in enumerate(first.marks) if mark == "."]
    rows: list[dict[str, object]] = []
    for number, history in enumerate(histories):
        _check(history, first, unsampled, name)
        caught = [j for j, mark in enumerate(history.marks) if mark not in "0."]
        animal = {
            "animal": f"line {history.line}",
            "_tag": f"{name}:{number}",
            "_line": history.line,
            **history.about,
        }
        if not (caught and history.frequency):
            rows.append({**animal, "_count": 0, "_skip": "empty_history"})
            continue
        for j in caught:
            fate = "removed" if history.frequency < 0 and j == caught[-1] else ""
            rows.append(
                {
                    **animal,
                    **slots[j],
                    "state": history.marks[j],
                    "fate": fate,
                    "_count": abs(history.frequency),
                }
            )
    blank = dict.fromkeys(("period", "occasion", "state", "fate", "_skip"), "")
    table = pd.DataFrame([blank | row for row in rows])
    # One group's zero frequency says nothing about a line that another group uses.
    table = table[(table["_count"] > 0) | ~table["_line"].isin(table.loc[table["_count"] > 0, "_line"])]
    schedule = pd.DataFrame(slots).assign(_wanted=[mark != "." for mark in first.marks])
    return Source(name, "captures", table, schedule)


def from_array(rows: Any, frequencies: NDArray[Any] | None, study: Study) -> Source:
    """Histories given as strings, or as rows of zeros and ones. They are numbered from 1."""
    name = "histories"
    listed = list(rows) if np.iterable(rows) and not isinstance(rows, Mapping) else []
    if not listed:
        raise input_error(name, None, "give a DataFrame, a path, or at least one capture history.")
    counts = np.ones(len(listed)) if frequencies is None else frequencies
    if (
        counts.shape != (len(listed),)
        or counts.dtype.kind not in "iuf"
        or not np.isfinite(counts).all()
        or (counts % 1).any()
    ):
        raise input_error(name, None, "`frequencies` needs one whole number for each history.")
    histories = []
    for line, (row, count) in enumerate(zip(listed, counts, strict=True), start=1):
        if isinstance(row, str) and re.search(r"\.[a-z]{3,}$", row):
            raise input_error(name, line, f'"{row}" is a path. Give one path, or list several in a config.')
        if not isinstance(row, str):
            if not np.iterable(row) or any(mark not in (0, 1) for mark in row):
                raise input_error(name, line, 'a history is a string such as "0110", or a row of zeros and ones.')
            row = "".join(str(int(mark)) for mark in row)
        histories.append(History(line, row, int(count)))
    return from_histories(histories, name, study)


def _slots(length: int, name: str, line: int, sizes: Sequence[int]) -> list[dict[str, str]]:
    """The period and occasion of each column. One size alone stands for as many such periods as fit."""
    sizes = sizes or [1]
    if len(sizes) == 1 and length % sizes[0] == 0:
        sizes = list(sizes) * (length // sizes[0])
    if sum(sizes) != length:
        cause = f"the history has {length} occasions, but `occasions_per_period` adds up to {sum(sizes)}."
        raise input_error(name, line, cause)
    return [{"period": str(i + 1), "occasion": str(j + 1)} for i, size in enumerate(sizes) for j in range(size)]


def _check(history: History, first: History, unsampled: Sequence[int], name: str) -> None:
    marks, cause = history.marks, None
    if not re.fullmatch(r"[0-9A-Za-z.]+", marks):
        cause = f'"{marks[:60]}" is not a capture history, which holds only digits, letters and dots.'
    elif len(marks) != len(first.marks):
        cause = f"the history has {len(marks)} occasions, but that on line {first.line} has {len(first.marks)}."
    elif marks.count(".") != len(unsampled) or any(marks[j] != "." for j in unsampled):
        cause = f"the dots differ from those on line {first.line}. An occasion must be unsampled for all or for none."
    elif abs(history.frequency) > MAX_FREQUENCY:
        cause = f"the frequency {history.frequency} is above the limit of {MAX_FREQUENCY:,}."
    if cause:
        raise input_error(name, history.line, cause)
