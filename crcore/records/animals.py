"""Decides which records are of the same animal. docs/records.md gives the rules and the reasons for them."""

import pandas as pd

from crcore.config.model import Study
from crcore.errors import input_error
from crcore.records.audit import Audit
from crcore.records.formats import FORMATS

LOST = ("dead", "removed")
YES = ("*", "1", "y", "yes", "t", "true", "new")
MANGLED = r"\d(\.\d+)?[eE]\+\d+|\d\.\d+[eE]-?\d+"
PLACEHOLDERS = ("na", "n/a", "nan", "none", "null", "unknown", "untagged", "-", "?")


def identify(rows: pd.DataFrame, study: Study, audit: Audit) -> pd.DataFrame:
    """Numbers the animals in `_animal`, and orders the rows by animal and time.

    A row with no tag becomes an animal of its own, marked `_untagged`.
    """
    layout = FORMATS[study.format]
    scope = [column for column in (layout.tag_scope if study.tag_scope is None else study.tag_scope) if column in rows]
    blank = rows["animal"].isin(["", *study.untagged])
    tag = rows.get("_tag", rows["animal"])
    tags = rows.groupby([*(_filled(rows[column], tag) for column in scope), tag], sort=True).ngroup()
    rows = rows.assign(
        _tag=tag, _scoped_tag=tags, _untagged=blank | rows["_no_tag"], _animal=tags.mask(blank, -blank.cumsum())
    )
    rows = rows.sort_values(["_animal", "_moment"], kind="stable")
    _flag_doubtful_tags(rows[~rows["_untagged"]], audit)
    absence = layout.max_absence_days if study.max_absence_days is None else study.max_absence_days
    rows = _split_reused_tags(rows, absence, audit)
    if "species" in rows and study.tag_scope is None:
        _refuse_shared_tags(rows, audit)
    for trait in ("species", "sex"):
        if trait in rows and (trait == "species" or trait in (*study.split_by, *study.where)):
            rows = _settle(rows, trait, audit)
    return _after_loss(rows, audit)


def merge_repeats(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """An animal counts once an occasion in a population. If any of its records there is a loss, it is lost."""
    keys = ["_animal", "_population", "_period", "_occasion"]
    repeat = rows.duplicated(keys)
    if repeat.any():
        groups = rows.groupby(keys)
        message = "already caught on this occasion, on line " + groups["_line"].transform("first")[repeat].astype("str")
        rows = rows.assign(_lost=groups["_lost"].transform("any"))
        rows = audit.exclude(rows, repeat, "repeat_capture", message)
    return rows


def flag_moves(rows: pd.DataFrame, audit: Audit) -> None:
    before = rows["_population"].shift()
    moved = _continues(rows) & (rows["_population"] != before)
    audit.note(rows[moved], "moved", "kept", "last caught in population " + before[moved] + "; it counts in each")


def flag_shared_tags(rows: pd.DataFrame, audit: Audit) -> None:
    """Notes where `tag_scope` makes several animals of one tag in one population."""
    firsts = rows[~rows["_untagged"]].drop_duplicates(["_population", "_scoped_tag"])
    message = "this tag also has another site, or other value of `tag_scope`, so it counts as another animal"
    audit.note(firsts[firsts.duplicated(["_population", "_tag"])], "shared_tag", "kept", message)


def _filled(values: pd.Series, tag: pd.Series) -> pd.Series:
    """A blank takes the value of the tag's other records, if they agree."""
    if not values.eq("").any():
        return values
    known = values.where(values != "").groupby(tag)
    return values.mask((values == "") & (known.transform("nunique") == 1), known.transform("first"))


def _continues(rows: pd.DataFrame) -> pd.Series:
    """Whether a row is of the same animal as the row before it."""
    return rows["_animal"].diff().eq(0)


def _in_later_period(rows: pd.DataFrame) -> pd.Series:
    return _continues(rows) & rows["_label"].ne(rows["_label"].shift()) & rows["_moment"].diff().gt(0)


def _split(rows: pd.DataFrame, starts: pd.Series) -> pd.DataFrame:
    return rows.assign(_animal=(starts | ~_continues(rows)).cumsum())


def _split_reused_tags(rows: pd.DataFrame, max_absence_days: int | None, audit: Audit) -> pd.DataFrame:
    later, starts = _in_later_period(rows), pd.Series(False, index=rows.index)
    if "new_tag" in rows:
        starts = later & rows["new_tag"].str.lower().isin(YES)
        audit.note(rows[starts], "tag_reused", "repaired", "marked as newly tagged, so a new animal starts here")
    if max_absence_days is not None:
        absent = later & ~starts & (rows["_day"].diff() > max_absence_days)
        message = f"the tag was not seen for more than {max_absence_days} days, so a new animal starts here"
        audit.note(rows[absent], "tag_reused", "repaired", message)
        starts |= absent
    return _split(rows, starts)


def _settle(rows: pd.DataFrame, trait: str, audit: Audit) -> pd.DataFrame:
    """Gives each animal the value recorded most often; of equals, the latest."""
    known = rows.loc[rows[trait] != "", ["_animal", trait]]
    votes = known.groupby(["_animal", trait])[trait].transform("size")
    winners = known.loc[votes.sort_values(kind="stable").index].drop_duplicates("_animal", keep="last")
    settled = rows["_animal"].map(winners.set_index("_animal")[trait]).astype("str").fillna("")
    changed = settled != rows[trait]
    message = f'{trait} "' + rows.loc[changed, trait] + '" is taken as "' + settled[changed] + '", its usual record'
    audit.note(rows[changed], f"{trait}_changed", "repaired", message)
    return rows.assign(**{trait: settled})


def _after_loss(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """The dead stay dead. A removed animal that is back in a later period enters as a new one."""
    died = rows["_moment"].where(rows["_fate"] == "dead").groupby(rows["_animal"]).transform("min")
    message = "an earlier record has this animal dead. Check the tag and the fate of both"
    rows = audit.exclude(rows, rows["_moment"] > died, "after_death", message)
    later = _in_later_period(rows)
    visit = (later | ~_continues(rows)).cumsum()
    removed = rows["_moment"].where(rows["_fate"] == "removed").groupby(visit).transform("min")
    returned = later & removed.shift().notna()
    audit.note(rows[returned], "returned", "repaired", "removed in an earlier period, so it enters as a new animal")
    message = "removed earlier in this period, in which it already counts"
    return audit.exclude(_split(rows, returned), rows["_moment"] > removed, "after_removal", message)


def _flag_doubtful_tags(rows: pd.DataFrame, audit: Audit) -> None:
    message = "a spreadsheet has turned this tag into a number, and it may stand for several animals"
    audit.note(rows[rows["animal"].str.fullmatch(MANGLED)], "mangled_tag", "kept", message)
    message = "taken as one animal's tag. If it means that there was none, list it under `untagged`"
    audit.note(rows[rows["animal"].str.lower().isin(PLACEHOLDERS)], "doubtful_tag", "kept", message)


def _refuse_shared_tags(rows: pd.DataFrame, audit: Audit) -> None:
    """A few animals change species by mistake. When many do, each species has its own run of tags."""
    known = rows[~rows["_untagged"] & (rows["species"] != "")]
    changes = known[_continues(known) & known["species"].ne(known["species"].shift())]
    shared, tags = changes["_animal"].nunique(), known["_animal"].nunique()
    if shared >= 10 and shared > tags / 4:
        raise input_error(
            audit.sources[changes["_file"].iloc[0]].name,
            changes["_line"].iloc[0],
            f'{shared} of {tags} tags, such as "{changes["animal"].iloc[0]}", are recorded for several species. '
            "If each species has its own tags, set `tag_scope: [site, species]`; if not, `tag_scope: [site]`.",
        )
