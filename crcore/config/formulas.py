"""The formulas that a config may hold. They are checked against a small grammar, as formulaic would run any Python."""

import re
from collections.abc import Callable

_FACTOR = r"(?:(?:log|sqrt|factor)\(\w+\)|\w+)"
_FORMULA = re.compile(rf"{_FACTOR}(?:[+:*]{_FACTOR})*")
_COLUMN = re.compile(r"\w+(?![\w(])")


def tidy(formula: str) -> str:
    """
    >>> tidy("~ Sex * log( weight )")
    'sex*log(weight)'
    """
    text = re.sub(r"\s*([+:*()~])\s*", r"\1", formula.strip().casefold()).removeprefix("~")
    if not _FORMULA.fullmatch(text):
        raise ValueError("join column names, or log(), sqrt() or factor() of them, with +, : or *")
    return text


def columns_of(formula: str) -> list[str]:
    return list(dict.fromkeys(_COLUMN.findall(formula)))


def with_columns(formula: str, rename: Callable[[str], str]) -> str:
    return _COLUMN.sub(lambda match: rename(match[0]), formula)
