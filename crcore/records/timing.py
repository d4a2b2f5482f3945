"""Matches the captures and the effort table in time, and gives each row its period and occasion."""

from collections.abc import Mapping, Sequence

import pandas as pd

from crcore.config.model import Study
from crcore.errors import input_error
from crcore.records.audit import Audit
from crcore.records.populations import FILTERED, exclude_blank, matches
from crcore.records.schedule import TIME, Schedule, make_schedule

SKIPPED = {
    "not_trapped": "no traps were set",
    "outside_census": "trapping outside the regular census",
    "empty_history": "the history has no capture, or a frequency of 0",
    "no_animal": "the row notes trapping that caught nothing",
    "nontarget": "not an animal of the kinds that the programme marks",
}
SHOWS_TRAPPING = ("", "no_animal", "nontarget")


def place_in_time(
    rows: pd.DataFrame,
    effort: pd.DataFrame | None,
    declared: pd.DataFrame | None,
    place: Sequence[str],
    trapped: Mapping[str, Sequence[str]],
    study: Study,
    audit: Audit,
) -> tuple[pd.DataFrame, pd.DataFrame, Schedule]:
    """Gives each capture its period and occasion. Returns the captures and the effort that stay in use.

    `trapped` is the part of `where` that says which trapping to keep, not which animals.
    """
    files = [source.name for source in audit.sources]
    occasion, named = _time_columns(rows, effort, files)
    parts = {"captures": rows} if effort is None else {"effort": effort, "captures": rows}
    evidence = {}
    for role, part in parts.items():
        for code in sorted(set(SKIPPED) - set(SHOWS_TRAPPING)):
            part = audit.exclude(part, part["_skip"] == code, code, SKIPPED[code])
        times = part.reindex(columns=TIME, fill_value="").assign(occasion=part[occasion] if occasion else "1")
        timeless = times["occasion"].eq("")
        if named or "date" in rows or "year" in rows:
            timeless |= (times["period"] + times["date"] + ("" if named or "date" in rows else times["year"])).eq("")
        part = audit.exclude(part, timeless, "no_time", "the date, period or occasion is blank")
        part = parts[role] = exclude_blank(part, place, audit)
        wanted = matches(part, {column: values for column, values in trapped.items() if column in part})
        times = times.assign(period=times["period"] if named else "").loc[part.index]
        evidence[role] = times.assign(**{c: part[c] for c in (*place, "_file", "_line")}, _wanted=wanted)
    if declared is not None:
        evidence["declared"] = declared.assign(date="", year="")
    schedule = make_schedule(pd.concat(evidence), place, study, files, effort is not None or declared is not None)

    for role, part in parts.items():
        slots = schedule.slots[schedule.slots.index.get_level_values(0) == role].droplevel(0)
        part = part.join(slots)
        for code in SHOWS_TRAPPING[1:]:
            part = audit.exclude(part, part["_skip"] == code, code, SKIPPED[code])
        parts[role] = audit.exclude(part, part["_period"] == 0, "filtered", FILTERED)
    rows = parts["captures"]
    if occasion == "occasion" and declared is None:
        _refuse_daily_labels(rows, place, files)
        if effort is None:
            _flag_running_numbers(rows, place, audit)
    if effort is not None:
        slot = [*place, "_period", "_occasion"]
        listed = pd.MultiIndex.from_frame(rows[slot]).isin(pd.MultiIndex.from_frame(parts["effort"][slot]))
        message = "the effort table does not list this occasion, so it is taken as trapped"
        audit.note(rows[~listed], "no_effort", "kept", message)
    return rows, parts.get("effort", rows.filter(regex="^_").iloc[:0]), schedule


def _refuse_daily_labels(rows: pd.DataFrame, place: Sequence[str], files: Sequence[str]) -> None:
    """Labels such as AM and PM recur each day, which shows as animals caught on one occasion on several dates."""
    if "date" not in rows or rows["occasion"].nunique() < 2:
        return
    keys = list(
        dict.fromkeys([*place, *(c for c in ("site", "species") if c in rows), "animal", "_period", "_occasion"])
    )
    dated = rows[(rows["animal"] != "") & (rows["date"] != "")].drop_duplicates(list(dict.fromkeys([*keys, "date"])))
    again = dated[dated.duplicated(keys)]
    if len(again) > max(len(dated) / 10, 1):
        row = again.iloc[0]
        cause = (
            f'occasion "{row["occasion"]}" falls on several dates for the same animal, here and {len(again) - 1} more '
            "times. Give each trap check of a period its own number."
        )
        raise input_error(files[row["_file"]], row["_line"], cause)


def _flag_running_numbers(rows: pd.DataFrame, place: Sequence[str], audit: Audit) -> None:
    """Numbers that run on through the study give each later period occasions that were never trapped."""
    periods = rows.groupby([*place, "_period"])["_occasion"].agg(["min", "max", "idxmin"])
    before = periods.groupby(level=list(place))["max"].shift() if place else periods["max"].shift()
    later = periods[before.notna()]
    if (later["min"] > before.dropna()).all():
        message = (
            "occasion numbers run on from the last period, so the lower ones count as trapped and empty. "
            "Number each period's from 1, give an effort table, or raise `max_gap_days` if these are one period"
        )
        audit.note(rows.loc[later["idxmin"]], "empty_occasions", "kept", message)


def _time_columns(captures: pd.DataFrame, effort: pd.DataFrame | None, files: Sequence[str]) -> tuple[str | None, bool]:
    """The column that tells occasions apart (None if a period is one occasion), and whether periods are named."""
    shared = [c for c in ("occasion", "date") if c in captures and (effort is None or c in effort)]
    named = "period" in captures or (effort is not None and "period" in effort and "date" in shared)
    if effort is None or not len(effort):
        return next(iter(shared), None), named
    missing = None
    if not shared and ("occasion" in captures or "date" in captures):
        missing = "occasion" if "occasion" in captures else "date"
    elif "date" not in shared and "period" in captures and "period" not in effort:
        missing = "period"
    elif "date" not in shared and "date" in captures and "period" not in captures:
        missing = "date"
    elif shared == ["date"] and "occasion" in captures:
        keys = [column for column in ("site", "plot", "period", "date") if column in captures]
        missing = "occasion" if captures.groupby(keys)["occasion"].nunique().max() > 1 else None
    if missing:
        cause = f"the effort table needs the {missing} column that the captures have, to match them."
        raise input_error(files[effort["_file"].iloc[0]], None, cause)
    return next(iter(shared), None), named
