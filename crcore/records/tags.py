"""Decides which tags are the same, and flags those that may have been spoiled. It never merges or splits on a guess."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crcore.records import coded
from crcore.records.audit import Audit

AS_NUMBER = r"\d(\.\d+)?E\+\d+|\d[.,]\d+E[-+]?\d+"
_MONTH = "(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
AS_DATE = rf"\d\d?[-/ .]+{_MONTH}([-/ .]+\d+)?|{_MONTH}[-/ ]\d\d|(19|20)\d\d-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.](19|20)\d\d"
PLACEHOLDERS = r"NA|N/A|NAN|NONE|NULL|UNKNOWN|UNTAGGED|-|\?|#[A-Z/0]+[!?]?|#+"
FLAGS = {
    AS_NUMBER: ("mangled_tag", "a spreadsheet has turned this tag into a number, and it may stand for several animals"),
    AS_DATE: ("mangled_tag", "a spreadsheet seems to have turned this tag into a date, so it may not match its others"),
    PLACEHOLDERS: (
        "doubtful_tag",
        "taken as one animal's tag. If it means that there was none, list it under `untagged`",
    ),
}
SORTED_UP_TO = 500_000


def standard(tags: pd.Series) -> pd.Series:
    """In upper case, without the quotes that a spreadsheet or a slip leaves round a tag."""
    return tags.str.upper().str.strip("\"' ")


def keys(rows: pd.DataFrame, untagged: Sequence[str], audit: Audit) -> pd.DataFrame:
    """Adds `_tag`, the standard form of what names the animal. It is blank for an animal with no tag."""
    written = rows.get("_tag", rows["animal"])
    rows = rows.assign(_tag=coded.recode(written, standard))
    if "_padded_animal" in rows:
        audit.note(rows[rows["_padded_animal"]], "tag_repaired", "repaired", "the space round the tag is ignored")
    if len(coded.parts(rows["_tag"])[1]) < len(coded.parts(written)[1]):
        _note_spellings(rows, audit)
    none = ["", *standard(pd.Series(untagged, dtype="str"))]
    for column in ("_tag", "second_tag"):
        if column in rows and (untagged or column != "_tag"):
            rows["_" + column.lstrip("_")] = coded.recode(
                rows[column], lambda tags: (own := standard(tags)).mask(own.isin(none), "")
            )
    if "_second_tag" in rows and (only := coded.blank(rows["_tag"]) & ~coded.blank(rows["_second_tag"])).any():
        tags, second = coded.text(rows["_tag"]), coded.text(rows["_second_tag"])
        rows = rows.assign(_tag=coded.build(*coded.parts(tags.mask(only, second))))
        rows["animal"] = coded.build(
            *coded.parts(coded.text(rows["animal"]).mask(only, coded.text(rows["second_tag"])))
        )
    return rows


def ranks(tags: pd.Series) -> coded.Integers:
    """A number for each row's tag. But for a vast study, it does not depend on the order of the rows."""
    codes, levels = coded.parts(tags)
    return codes if len(levels) > SORTED_UP_TO else (pc.rank(levels).to_numpy() - 1).astype(np.int32)[codes]


def replace(rows: pd.DataFrame, table: pd.DataFrame, audit: Audit) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gives the rows of a new tag the first tag of its animal. Returns the rows of `table` that are in use too."""
    if not len(table):
        return rows, table
    table = coded.plain(table)
    table = table.assign(old=standard(table["old"]), new=standard(table["new"]))
    scope = [column for column in ("site", "species") if column in table and column in rows]
    earlier: dict[tuple[str, ...], str] = {}
    for row in table.to_dict("records"):
        if not (row["old"] and row["new"]) or row["old"] == row["new"]:
            raise audit.error(row, "give the old tag and a different new one.")
        if earlier.setdefault((*(row[column] for column in scope), row["new"]), row["old"]) != row["old"]:
            raise audit.error(
                row, f'the new tag "{row["new"]}" has already replaced another. Add a site or species column.'
            )
    first, passed = {}, {}
    for row in table.to_dict("records"):
        place, chain = tuple(row[column] for column in scope), [row["new"]]
        while old := earlier.get((*place, chain[-1])):
            if old in chain:
                raise audit.error(row, f'the replacements lead from "{old}" back to itself.')
            chain.append(old)
        first[*place, row["new"]], passed[*place, row["new"]] = chain[-1], [(*place, tag) for tag in chain]
    used: set[tuple[str, ...]] = set()
    for column in (column for column in ("_tag", "_second_tag") if column in rows):
        some = coded.plain(rows[coded.among(rows[column], table["new"])], [*scope, column])
        keyed = pd.Series(list(zip(*(some[name] for name in (*scope, column)), strict=True)), some.index, dtype=object)
        keyed = keyed[keyed.map(first.__contains__).astype(bool)]
        used.update(key for own in set(keyed) for key in passed[own])
        olds = keyed.map(first.__getitem__).astype("str")
        audit.note(
            rows.loc[olds.index], "tag_replaced", "repaired", 'this tag replaced "' + olds + '", so it is that animal'
        )
        tags = coded.text(rows[column])
        tags.loc[olds.index] = olds
        rows = rows.assign(**{column: coded.build(*coded.parts(tags))})
        rows["_retagged"] = rows.index.isin(olds.index) | rows.get("_retagged", False)
    idle = pd.Series([key not in used for key in zip(*(table[c] for c in (*scope, "new")), strict=True)], table.index)
    return rows, audit.exclude(table, idle, "unused_replacement", "no record has the new tag")


def flag_spoiled(rows: pd.DataFrame, tagged: coded.Mask, audit: Audit) -> None:
    codes, levels = coded.parts(rows["animal"])
    odd = pc.match_substring_regex(levels, f"^({'|'.join(FLAGS)})$", ignore_case=True).to_numpy(zero_copy_only=False)
    if odd.any():
        some = coded.plain(rows[odd[codes] & tagged], ["animal"])
        for pattern, (code, message) in FLAGS.items():
            audit.note(some[some["animal"].str.upper().str.fullmatch(pattern)], code, "kept", message)
    if twins := _without_zeros(levels):
        some = coded.plain(rows[coded.among(rows["animal"], twins) & tagged], ["animal"])
        message = (
            'may be "' + some["animal"].map(twins) + '" as a spreadsheet would rewrite it, but counts as another animal'
        )
        audit.note(some, "mangled_tag", "kept", message)


def _without_zeros(tags: pa.Array) -> dict[str, str]:
    """Tags such as 101 or 101.0 beside 0101; and short numbers where nearly all are padded with zeros to one width."""
    if not len(tags) or pc.min(lengths := pc.binary_length(tags)) == pc.max(lengths):
        return {}
    numbers = pd.Series(tags.filter(pc.match_substring_regex(tags, r"^[0-9]+(\.0)?$")), dtype="str")
    padded, bare = numbers[numbers.str.match(r"0[0-9]+$")], numbers[~numbers.str.match(r"0[0-9]+$")]
    fuller = pd.concat([bare[~bare.str.endswith(".0")], padded])
    fullest = pd.Series(fuller.array, index=fuller.str.lstrip("0").array)
    twins = bare.str.removesuffix(".0").map(fullest[~fullest.index.duplicated(keep="last")])
    widths = numbers.str.len()
    if len(padded) >= 10 and (widths == (width := widths.mode()[0])).mean() > 0.9:
        twins = twins.mask((twins == bare) & (bare.str.len() < width), bare.str.zfill(width))
    differ = twins.notna() & (twins != bare)
    return dict(zip(bare[differ], twins[differ], strict=True))


def _note_spellings(rows: pd.DataFrame, audit: Audit) -> None:
    """Each row whose tag is not written in its commonest way."""
    kind, first = coded.kinds(rows, ["_tag", "animal"])
    spellings = coded.plain(rows.iloc[first][["_tag", "animal"]]).reset_index(drop=True).assign(rows=np.bincount(kind))
    usual = spellings.sort_values("rows", ascending=False, kind="stable").groupby("_tag")["animal"].transform("first")
    usual = usual.sort_index()
    other = (usual != spellings["animal"]).to_numpy()[kind]
    audit.note(rows[other], "tag_repaired", "repaired", 'taken as the tag "' + usual.iloc[kind[other]] + '"')


def series_of(tag: str) -> tuple[str, int] | None:
    """The prefix and number of a tag such as R1204."""
    found = re.fullmatch(r"(.*?)([0-9]{1,18})", tag)
    return (f"{found[1]}#{len(found[2])}", int(found[2])) if found else None
