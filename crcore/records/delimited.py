"""Splits delimited text into rows, each with the line on which it starts."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from crcore.errors import input_error

Rows = Iterator[tuple[int, list[str]]]
IsHeader = Callable[[Sequence[str]], bool]
DELIMITERS = ",;\t| "
HEADER_SEARCH = 30


def split_rows(text: str, name: str, is_header: IsHeader) -> Rows:
    """The header, then the rows. If no line looks like the header, the first that has content is taken."""
    head = text.split("\n", HEADER_SEARCH)[:HEADER_SEARCH]
    index, delimiter = _find_header(head, is_header)
    header = _fields(head[index], delimiter)
    yield index + 1, header
    body = "".join(text.split("\n", index + 1)[index + 1 :])
    if delimiter == " " and "\t" in body:
        delimiter = "\t"
    if delimiter == " ":
        body = "\n".join(line.strip() for line in body.split("\n"))
    lines = io.StringIO(body).readlines()
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    start = index + 2
    try:
        for row in reader:
            following = index + 2 + reader.line_num
            if following > start + 1 and _several_rows(
                lines[start - index - 2 : reader.line_num], delimiter, len(header)
            ):
                raise csv.Error("a quoted value runs over what look like further rows")
            if delimiter == " " and 0 < len(row) < len(header):
                cause = f"{len(row)} values under {len(header)} headers; spaces do not show which is missing."
                raise input_error(name, start, cause)
            yield start, row
            start = following
    except csv.Error as error:
        cause = f"a quote is not closed where it should be ({error}). Close it, or double a quote inside a value."
        raise input_error(name, start, cause) from None


def _fields(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        line = line.strip() if delimiter == " " else line
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return []


def _find_header(head: Sequence[str], is_header: IsHeader) -> tuple[int, str]:
    """Spaces are tried last, as a title above the header may hold the words that a header would."""
    for delimiters in (DELIMITERS[:-1], " "):
        for index, line in enumerate(head):
            for delimiter in sorted(delimiters, key=line.count, reverse=True):
                if delimiter in line and is_header(_fields(line, delimiter)):
                    return index, delimiter
    index = next((i for i, line in enumerate(head) if line.strip()), 0)
    return index, max(
        DELIMITERS[:-1] if any(d in head[index] for d in DELIMITERS[:-1]) else ", ", key=head[index].count
    )


def _several_rows(lines: Sequence[str], delimiter: str, width: int) -> bool:
    """Whether stray quotes, such as ditto marks, have joined lines that are each a whole row."""
    return delimiter != " " and sum(line.count(delimiter) == width - 1 for line in lines) > 1
