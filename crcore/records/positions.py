"""Gives captures their positions, and populations their layout of traps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from crcore.errors import input_error
from crcore.records.audit import Audit
from crcore.tables import Row

GRID_COLUMNS = ("site", "plot")


def locate(rows: pd.DataFrame, traps: pd.DataFrame, places: Sequence[str], audit: Audit) -> pd.DataFrame:
    """Adds `_x` and `_y`: those of the record's trap, or else its own x and y, or else NaN."""
    found = pd.DataFrame(np.nan, index=rows.index, columns=["x", "y"])
    by_trap, by_own = len(traps) and "trap" in rows, "x" in rows and "y" in rows
    if by_trap:
        keys = [*(column for column in _grid_columns(rows, places) if column in traps), "trap"]
        listed = traps.dropna(subset=["x", "y"]).drop_duplicates([*keys, "x", "y"])
        for row in listed[listed.duplicated(keys)].head(1).to_dict("records"):
            cause = f'trap "{row["trap"]}" is listed again, in another position.'
            raise input_error(audit.sources[row["_file"]].name, row["_line"], cause)
        found = rows[keys].merge(listed[[*keys, "x", "y"]], how="left").set_index(rows.index)
    if by_own:
        own = (
            rows[["x", "y"]]
            .apply(lambda text: pd.to_numeric(text.str.replace(",", "."), errors="coerce"))
            .astype(float)
        )
        found = found[["x", "y"]].fillna(own)
    known = np.isfinite(found[["x", "y"]].astype(float)).all(axis=1)
    if by_trap or by_own:
        audit.note(rows[~known], "no_position", "kept", "the trap is unknown, so the record gives no position")
    return rows.assign(_x=found["x"].where(known), _y=found["y"].where(known))


def layouts(rows: pd.DataFrame, traps: pd.DataFrame, places: Sequence[str]) -> dict[str, Row]:
    """By population: `layout` (known, inferred from the captures, or several) and the positions of its `traps`.

    `places` are the columns of `split_by` that say where, not what. A population with no positions is left out.
    """
    placed, columns = rows[rows["_x"].notna()], _grid_columns(rows, places)
    named = [column for column in columns if column in traps]
    # A table that does not say which grid a trap is on is one layout for all, unless each has traps of its own.
    one_for_all = named == columns or len(placed.drop_duplicates(columns)) < 2
    one_for_all = one_for_all or placed.drop_duplicates([*columns, "_x", "_y"]).duplicated(["_x", "_y"]).any()
    found: dict[str, Row] = {}
    for _, here in placed.groupby(list(places)) if places else [(None, placed)]:
        layout: Row = {"layout": "several"}
        if len(here) and (not columns or len(here.drop_duplicates(columns)) == 1):
            listed = traps[(traps[named] == here[named].iloc[0]).all(axis=1)] if one_for_all else traps.iloc[:0]
            positions = listed[["x", "y"]] if len(listed) else here[["_x", "_y"]].set_axis(["x", "y"], axis=1)
            positions = positions.dropna().drop_duplicates().sort_values(["x", "y"])
            layout = {"layout": "known" if len(listed) else "inferred", "traps": positions.to_dict("records")}
        found.update(dict.fromkeys(here["_population"].unique(), layout))
    return found


def _grid_columns(rows: pd.DataFrame, places: Sequence[str]) -> list[str]:
    return [column for column in dict.fromkeys([*GRID_COLUMNS, *places]) if column in rows]
