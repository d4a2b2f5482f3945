"""Applies the record rules to a study's sources, in order."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa

from crcore.config.model import Study
from crcore.errors import input_error
from crcore.records import animals, covariates, designs, populations, positions
from crcore.records.audit import Audit
from crcore.records.columns import check_columns
from crcore.records.formats import FORMATS
from crcore.records.schedule import TIME
from crcore.records.source import Role, Source
from crcore.records.timing import place_in_time

TRAITS = ("animal", "species", "taxon", "sex", "age", "age_class", "stage", "state", "group", "fate", "weight")
"""Columns that describe the animal. Without an effort table, any other in `split_by` or `where` is a place."""


def ingest(study: Study, sources: Sequence[Source]) -> dict[str, pa.Table]:
    """The study's `captures`, `trapping`, `effort` and `covariates`, with its `inputs` and `record_issues`."""
    check_columns(study, sources)
    audit = Audit(study.name, sources)
    rows, effort, traps = (_gather(sources, role, audit) for role in ("captures", "effort", "traps"))
    declared = _declared_occasions(sources)
    has_effort = any(source.role == "effort" for source in sources)
    if declared is not None:
        about_trapping = set()
    elif has_effort:
        about_trapping = {*effort.columns, "date"} | ({"site", "plot"} - set(study.split_by))
        if unnamed := [column for column in ("site", "plot") if column in study.split_by and column not in effort]:
            message = f"the effort table has no {unnamed[0]} column, so its occasions are taken for every {unnamed[0]}"
            audit.note(effort[effort["_skip"] == ""].head(1), "shared_effort", "kept", message)
    else:
        about_trapping = set(rows.columns) - set(TRAITS)
    place = [column for column in study.split_by if column in about_trapping]
    trapped = {
        column: study.where[column]
        for column in about_trapping - {"period", "occasion", "year"}
        if column in study.where
    }
    rows, effort, schedule = place_in_time(rows, effort if has_effort else None, declared, place, trapped, study, audit)

    fates = rows["fate"].str.casefold().map(study.fates.meanings()) if "fate" in rows else ""
    if study.design == "continuous":
        rows = designs.in_sequence(rows)
    rows = animals.identify(rows.assign(_fate="removed" if study.design == "removal" else fates), study, audit)
    about_animals = {column: values for column, values in study.where.items() if column not in TIME}
    rows = audit.exclude(rows, ~populations.matches(rows, about_animals), "filtered", populations.FILTERED)
    rows = populations.assign(populations.exclude_blank(rows, study.split_by, audit), study.split_by, audit)

    rows = rows.assign(_lost=rows["_fate"].isin(animals.LOST))
    message = "has no tag but was not released, so it counts as one new animal"
    audit.note(rows[rows["_untagged"] & rows["_lost"]], "untagged_loss", "kept", message)
    unknown = rows["_untagged"] & ~rows["_lost"]
    untagged = rows[unknown]
    rows = audit.exclude(rows, unknown, "untagged", "released with no tag, so it cannot be told from other animals")
    if study.design != "continuous":
        rows = animals.merge_repeats(rows, audit)
    animals.flag_moves(rows, audit)
    animals.flag_shared_tags(rows, audit)
    grid = traps if len(traps) else pd.DataFrame(FORMATS[study.format].traps, columns=["trap", "x", "y"])
    where = [column for column in study.split_by if column not in TRAITS]
    rows = positions.locate(rows, grid, where, audit)
    if study.design == "removal" and "count" in rows and not has_effort:
        conditions = designs.about_occasions(rows, [*place, "_period", "_occasion"])
    else:
        conditions = effort
    trapping = populations.trapping_table(study, rows, untagged, place, schedule, positions.layouts(rows, grid, where))
    by_period, given = covariates.match(_gather(sources, "covariates", audit), rows, trapping, study, audit)
    return {
        "captures": populations.captures_table(rows),
        "trapping": trapping,
        "covariates": by_period,
        "effort": populations.effort_table(conditions, place),
        **audit.tables([rows, effort, traps, given]),
    }


def _gather(sources: Sequence[Source], role: Role, audit: Audit) -> pd.DataFrame:
    """The rows of all the files of one role. A column that a file lacks is blank."""
    defaults = {"_file": 0, "_line": 0, "_count": 1, "_skip": "", "_short": False, "_no_tag": False}
    tables = [
        source.table.assign(**{**{k: v for k, v in defaults.items() if k not in source.table}, "_file": i})
        for i, source in enumerate(sources)
        if source.role == role
    ]
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame([defaults]).iloc[:0]
    rows.attrs = {}
    text = [column for column in rows if column in ("_skip", "_tag") or not column.startswith("_")]
    text = [column for column in text if role != "traps" or column not in ("x", "y")]
    rows[text] = rows[text].astype("str").fillna("")
    audit.note(
        rows[rows["_short"]],
        "short_row",
        "repaired",
        "the row ends early; its last values are taken as blank",
    )
    return rows


def _declared_occasions(sources: Sequence[Source]) -> pd.DataFrame | None:
    """The occasions of capture histories, which all the files of a study must share."""
    declared = [(source.name, source.schedule) for source in sources if source.schedule is not None]
    for name, schedule in declared:
        if not schedule.equals(declared[0][1]):
            raise input_error(name, None, f"its occasions differ from those of {declared[0][0]}.")
    return declared[0][1].assign(_file=0, _line=1) if declared else None
