"""The Portal Project's rodent census: Portal_rodent.csv and Portal_rodent_trapping.csv."""

import numpy as np
import pandas as pd

from crcore.config.model import Study, column_name
from crcore.errors import input_error
from crcore.records.dates import dates_from_parts
from crcore.records.formats.table import rename, require
from crcore.records.sheets import read_sheet
from crcore.records.source import Source

DATE = {"year": "yr", "month": "mo", "day": "dy"}
NO_TAG = ("0", "-1")
FATES = {"D": "dead", "R": "removed", "E": "escaped"}
NOT_TRAPPED, NONTARGET = "4", "13"


def read(raw: bytes, name: str, study: Study) -> Source:
    table = read_sheet(
        raw, name, lambda fields: {"period", "plot"} <= set(map(column_name, fields)), study.encoding, study.sheet
    )
    effort = "sampled" in table
    needed = ["period", "plot", *(DATE if "year" in table else DATE.values())]
    needed += [] if effort else ["species", "tag", "note1", "note2", "note5"]
    require(table, needed, name, "a Portal rodent or trapping file")
    table = rename(table, DATE)
    period = pd.to_numeric(table["period"], errors="coerce")
    if len(wrong := table[period.isna()]):
        raise input_error(name, wrong["_line"].iloc[0], f'period "{wrong["period"].iloc[0]}" is not a number.')
    # Each plot is trapped for one night, so the nights of a census make one occasion.
    table = table.assign(date=dates_from_parts(table, name), occasion="1")
    if effort:
        skip = np.select([period < 0, table["sampled"] == "0"], ["outside_census", "not_trapped"], "")
        return Source(name, "effort", table.assign(_skip=skip))
    reasons = {
        "outside_census": period < 0,
        "not_trapped": (table["note1"] == NOT_TRAPPED) & (table["species"] == ""),
        "no_animal": table["species"] == "",
        "nontarget": table["note1"] == NONTARGET,
    }
    table = table.assign(
        animal=table["tag"].mask(table["tag"].isin(NO_TAG), ""),
        new_tag=table["note2"],
        fate=table["note5"].replace(FATES),
        _skip=np.select(list(reasons.values()), list(reasons), ""),
    )
    return Source(name, "captures", rename(table, {"trap": "stake", "weight": "wgt", **study.columns}))
