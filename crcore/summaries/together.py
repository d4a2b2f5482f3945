"""Summarises many small studies in one pass, as planning the SQL takes longer than running it on one of them.

The SQL never looks beyond a population or its place. So the studies' tables are stacked, with each study's number put
before those names, and each study gets back the rows that it would have had alone.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from crcore.summaries.queries import summarise

Tables = Mapping[str, pa.Table]
NAMES = {
    **dict.fromkeys(("captures", "catch", "covariates", "repeats", "trapped_with"), ("population",)),
    "trapping": ("population", "place"),
    "effort": ("place",),
}
"""The columns by which the SQL tells populations and places apart. The other tables pass through it as they are."""
DESIGNS = ("recapture", "removal", "constant_effort")
"""In these an animal has one row an occasion, so no order in the SQL is left to the chance of a tie."""
DIGITS = 6


def can_share(settings: Mapping[str, Any]) -> bool:
    """Whether a study with these settings of `summarise` may be stacked. Spatial columns depend on its own traps."""
    return settings["design"] in DESIGNS and not settings.get("spatial_columns")


def have_the_same_columns(one: Tables, other: Tables) -> bool:
    return one.keys() == other.keys() and all(one[name].schema == other[name].schema for name in one)


def summarise_together(studies: Sequence[Tables], **settings: Any) -> list[dict[str, pa.Table]]:
    """What `summarise` gives for each of the studies, whose records have the same columns."""
    stacked = dict(studies[0])
    for name in NAMES.keys() & stacked.keys():
        stacked[name] = _stacked([records[name] for records in studies], NAMES[name])
    summaries: list[dict[str, pa.Table]] = [{} for _ in studies]
    for name, table in summarise(stacked, **settings).items():
        passed_through = name in stacked and name not in NAMES
        parts = [records[name] for records in studies] if passed_through else _parted(table, len(studies))
        for summary, part in zip(summaries, parts, strict=True):
            summary[name] = part
    return summaries


def _stacked(tables: Sequence[pa.Table], columns: Sequence[str]) -> pa.Table:
    labels = pa.array([f"{number:0{DIGITS}}" for number in range(len(tables))])
    label_of_row = labels.take(np.repeat(np.arange(len(tables)), [len(table) for table in tables]))
    whole = pa.concat_tables(tables)
    for column in columns:
        names = pc.binary_join_element_wise(label_of_row, whole[column].cast(pa.string()), "")
        whole = whole.set_column(whole.column_names.index(column), column, names)
    return whole


def _parted(table: pa.Table, studies: int) -> list[pa.Table]:
    """The rows are in the order of their populations, and so of their studies."""
    labelled = table["population"]
    study_of_row = pc.utf8_slice_codeunits(labelled, 0, DIGITS).cast(pa.int64()).to_numpy()
    names = pc.utf8_replace_slice(labelled, 0, DIGITS, "")
    table = table.set_column(table.column_names.index("population"), "population", names)
    counts = np.bincount(study_of_row, minlength=studies)
    starts = counts.cumsum() - counts
    return [table.slice(start, count) for start, count in zip(starts, counts, strict=True)]
