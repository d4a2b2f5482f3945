"""Columns of text, held as codes into their distinct values.

A rule looks at each distinct value once, and at the millions of rows only as small integers.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
T = TypeVar("T")
LONG = 100_000
MANY_COLUMNS = 20


def build(codes: Integers, levels: pa.Array) -> pd.arrays.ArrowExtensionArray:
    indices = pa.array(codes.astype(np.int32, copy=False))
    return pd.arrays.ArrowExtensionArray(pa.DictionaryArray.from_arrays(indices, levels.cast(pa.string()), safe=False))


def constant(value: str, length: int) -> pd.arrays.ArrowExtensionArray:
    return build(np.zeros(length, np.int32), pa.array([value]))


def parts(column: pd.Series | pa.ChunkedArray | pa.Array) -> tuple[Integers, pa.Array]:
    """The codes and the values of a column of text, coded or not. Some values may be in no row."""
    array = pa.array(column) if isinstance(column, pd.Series) else column
    if not pa.types.is_dictionary(array.type):
        array = pc.dictionary_encode(array.cast(pa.string()).fill_null(""))
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return array.indices.to_numpy(), array.dictionary


def encode(column: pd.Series | pa.ChunkedArray) -> pd.arrays.ArrowExtensionArray:
    return build(*parts(column))


def joined(columns: Sequence[pd.Series]) -> pd.arrays.ArrowExtensionArray:
    """The columns as one coded column, each below the one before."""
    if len(columns) == 1:
        return encode(columns[0])
    return encode(pa.chunked_array([pa.array(encode(column)) for column in columns]))


def stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of the tables, each below the one before, in the columns that they all have."""
    columns: dict[str, Any] = {}
    for name in (name for name in tables[0] if all(name in table for table in tables)):
        own = [table[name] for table in tables]
        columns[name] = np.concatenate(own) if own[0].dtype.kind in "iufb" else joined(own)
    return pd.DataFrame(columns, copy=False)


def filled(column: pd.Series, others: pd.Series) -> pd.arrays.ArrowExtensionArray:
    """The column with each blank replaced by the value of `others` in that row."""
    codes, levels = parts(pd.Series(joined([column, others])))
    own, theirs = np.split(codes, 2)
    return build(np.where(blank(column), theirs, own), levels)


def lookup(column: pd.Series, function: Callable[[pd.Series], Any]) -> NDArray[Any]:
    """For each row, what `function` makes of its value. It is given the distinct values, all at once."""
    codes, levels = parts(column)
    found = np.asarray(function(pd.Series(levels, dtype="str")))
    if found.dtype.kind == "b" and not found.any():
        return np.zeros(len(codes), dtype=bool)
    return np.asarray(found.take(codes, mode="clip"))


def among(column: pd.Series, values: Iterable[str], any_case: bool = False) -> Mask:
    wanted = list(values)
    return lookup(column, lambda texts: (texts.str.lower() if any_case else texts).isin(wanted))


def blank(column: pd.Series) -> Mask:
    return lookup(column, lambda texts: texts == "")


def recode(column: pd.Series, function: Callable[[pd.Series], pd.Series]) -> pd.arrays.ArrowExtensionArray:
    codes, levels = parts(column)
    changed = pa.array(function(pd.Series(levels, dtype="str")), pa.string())
    changed = changed.combine_chunks() if isinstance(changed, pa.ChunkedArray) else changed
    if not changed.equals(levels):
        merged, levels = parts(changed)
        codes = merged[codes]
    return build(codes, levels)


def text(column: pd.Series) -> pd.Series:
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    codes, levels = parts(column)
    return pd.Series(levels.take(codes), index=column.index, dtype="str")


def plain(rows: pd.DataFrame, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """The rows with ordinary text in `columns`, or in all columns."""
    named = {name: rows[name] for name in (rows if columns is None else columns) if name in rows}
    return with_columns(rows, {name: text(own) for name, own in named.items() if isinstance(own.dtype, pd.ArrowDtype)})


def with_columns(rows: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """The rows with these columns added or replaced. For many columns this is much faster than `assign`."""
    if len(columns) < MANY_COLUMNS:
        return rows.assign(**columns)
    found = pd.DataFrame({**dict(rows.items()), **columns}, index=rows.index, copy=False)
    found.attrs = rows.attrs
    return found


def each(function: Callable[[Any], T], columns: Sequence[Any]) -> list[T]:
    """What `function` makes of each column. Long columns are taken side by side, on the job's threads."""
    if not columns or len(columns[0]) < LONG:
        return list(map(function, columns))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(function, columns))


def reorder(rows: pd.DataFrame, order: Integers) -> pd.DataFrame:
    """The rows in this `order`, which must hold every row once."""
    columns = each(lambda column: _take(column, order), [rows[name] for name in rows])
    return pd.DataFrame(dict(zip(rows, columns, strict=True)), copy=False)


def _take(column: pd.Series, order: Integers) -> Any:
    if not isinstance(column.dtype, pd.ArrowDtype):
        values = column.to_numpy()
        return values if len(values) and values.min() == values.max() else values.take(order, mode="clip")
    codes, levels = parts(column)
    return build(codes if len(levels) < 2 else codes.take(order, mode="clip"), levels)


def numbered(column: pd.Series) -> Integers:
    """Whole numbers from 0 that are equal where the column's values are."""
    if column.dtype.kind in "iub":
        values = column.to_numpy()
        return np.asarray(values.view(np.int8) if column.dtype.kind == "b" else values)
    return pd.factorize(column, use_na_sentinel=False)[0] if column.dtype.kind == "f" else parts(column)[0]


def kinds(rows: pd.DataFrame, columns: Iterable[str]) -> tuple[Integers, Integers]:
    """For each row, its kind; and the first row of each kind. Kinds differ in `columns`, and are in the rows' order."""
    count = len(rows)
    # The codes of a row's columns become the digits of one number, its key. Every key is below `size`.
    key: Integers = np.zeros(count, np.int32)
    size = 1
    for column in dict.fromkeys(columns):
        codes = numbered(rows[column])
        width = int(codes.max(initial=0)) + 1
        if width == 1:
            continue
        if size * width > 2**62:
            key, size = pd.factorize(key)[0], count
        if size * width >= 2**31:
            key = key.astype(np.int64, copy=False)
        key *= width
        key += codes
        size *= width
    if size > max(count, 1000):
        key, size = pd.factorize(key)[0], count

    # Written from the last row to the first, so that each key is left with its first row.
    first_row = np.full(size, count, np.int32)
    first_row[key[::-1]] = np.arange(count - 1, -1, -1, dtype=np.int32)
    present = np.flatnonzero(first_row < count)
    present = present[np.argsort(first_row[present])]
    kind_of_key = np.zeros(size, np.int32)
    kind_of_key[present] = np.arange(len(present))
    return kind_of_key[key], first_row[present]


def first_rows(rows: pd.DataFrame, columns: Iterable[str]) -> Integers:
    """The position of the first row of each combination of `columns`."""
    _, first = kinds(rows, columns)
    return first


def first_of_each_kind(rows: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """The first row of each combination of `columns`, as `drop_duplicates` gives it."""
    return rows.iloc[first_rows(rows, columns)]


def count_kinds(rows: pd.DataFrame, columns: Iterable[str]) -> int:
    """How many combinations of `columns` the rows have."""
    return len(first_rows(rows, columns))


def order(*columns: Integers) -> Integers:
    """The stable order of rows by several columns of whole numbers from 0."""
    count = len(columns[0])
    bits = [int(column.max(initial=0)).bit_length() for column in columns] + [count.bit_length()]
    if sum(bits) > 63:
        return np.lexsort(columns[::-1])
    key = np.zeros(count, np.int64)
    for column, width in zip((*columns, np.arange(count, dtype=np.int32)), bits, strict=True):
        key <<= width
        key |= column
    key.sort()
    key &= (1 << bits[-1]) - 1
    return key


def repeats(values: NDArray[Any]) -> Mask:
    """Whether each value equals the one before it."""
    same = np.zeros(len(values), dtype=bool)
    np.equal(values[1:], values[:-1], out=same[1:])
    return same
