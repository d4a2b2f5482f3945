"""Decides which tags are the same, and flags those that may have been spoiled. It never merges or splits on a guess."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from crcore.records import coded
from crcore.records.auditing.audit import Audit

AS_NUMBER = r"\d(\.\d+)?E\+\d+|\d[.,]\d+E[-+]?\d+"
_MONTH = "(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)"
AS_DATE = rf"\d\d?[-/ .]+{_MONTH}([-/ .]+\d+)?|{_MONTH}[-/ ]\d\d|(19|20)\d\d-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.](19|20)\d\d"
AS_DATE += r"|\d\d?/\d\d?/\d\d"
PLACEHOLDERS = r"NA|N/A|NAN|NONE|NULL|UNKNOWN|UNTAGGED|UNMARKED|NO|NO ?TAG|LOST|MISSING|-|\?|#[A-Z/0]+[!?]?|#+"
FLAGS = {
    AS_NUMBER: ("mangled_tag", "a spreadsheet has turned this tag into a number, and it may stand for several animals"),
    AS_DATE: ("mangled_tag", "a spreadsheet seems to have turned this tag into a date, so it may not match its others"),
    PLACEHOLDERS: (
        "doubtful_tag",
        "taken as one animal's tag. If it means that there was none, list it under `untagged`",
    ),
}
NOT_A_TAG = f"{PLACEHOLDERS}|0"
"""Beside another tag, a 0 too stands for none."""
SPOILED = f"{NOT_A_TAG}|{AS_NUMBER}|{AS_DATE}"
SORTED_UP_TO = 500_000
ScopedTag = tuple[tuple[str, ...], str]
"""The site and species, or whichever of them are given, and a tag."""


def standard(tags: pd.Series) -> pd.Series:
    """The tags in upper case, without the quotes that a spreadsheet or a slip leaves round a tag."""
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

    def blank_if_none(tags: pd.Series) -> pd.Series:
        tags = standard(tags)
        return tags.mask(tags.isin(none), "")

    if untagged:
        rows["_tag"] = coded.recode(rows["_tag"], blank_if_none)
    if "second_tag" in rows:
        rows["_second_tag"] = coded.recode(rows["second_tag"], blank_if_none)
    return _with_second_tags(rows, audit) if "_second_tag" in rows else rows


def matching(tags: pd.Series, pattern: str) -> coded.Mask:
    """Whether each row's tag, in its standard form, is all of `pattern`."""
    return coded.lookup(tags, lambda texts: texts.str.fullmatch(f"(?:{pattern})"))


def _with_second_tags(rows: pd.DataFrame, audit: Audit) -> pd.DataFrame:
    """A second tag that may stand for several animals is set aside. A sound one stands in for a first that is not."""
    none, spoiled = matching(rows["_second_tag"], NOT_A_TAG), matching(rows["_second_tag"], SPOILED)
    for which, code, cause in (
        (none, "doubtful_tag", "is taken as none. If that is right, list it under `untagged`"),
        (spoiled & ~none, "mangled_tag", "seems to be a spreadsheet's number or date, so it links no records"),
    ):
        audit.note(rows[which], code, "kept", 'the second tag "' + coded.text(rows["second_tag"][which]) + f'" {cause}')
    _flag_lost_zeros(rows, "second_tag", ~spoiled, audit)
    present = ~coded.blank(rows["_second_tag"]) & ~none
    unsound = matching(rows["_tag"], SPOILED) & present & ~spoiled
    message = '" may stand for several animals, so this one is known by its second tag'
    audit.note(rows[unsound], "doubtful_tag", "repaired", '"' + coded.text(rows["animal"][unsound]) + message)
    known_by_second = (coded.blank(rows["_tag"]) & present) | unsound
    if known_by_second.any():
        for first, second in (("_tag", "_second_tag"), ("animal", "second_tag")):
            rows[first] = coded.encode(coded.text(rows[first]).mask(known_by_second, coded.text(rows[second])))
    if spoiled.any():
        rows["_second_tag"] = coded.recode(rows["_second_tag"], lambda tags: tags.mask(matching(tags, SPOILED), ""))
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
    chains = _chains_of_tags(table, scope, audit)
    used: set[ScopedTag] = set()
    for column in ("_tag", "_second_tag"):
        if column not in rows:
            continue
        candidates = coded.plain(rows[coded.among(rows[column], table["new"])], [*scope, column])
        scoped = pd.Series(_scoped_tags(candidates, scope, column), candidates.index, dtype=object)
        replaced = scoped[scoped.map(lambda tag: tag in chains).astype(bool)]
        for place, new in set(replaced):
            used.update((place, tag) for tag in chains[place, new])
        olds = replaced.map(lambda tag: chains[tag][-1]).astype("str")
        audit.note(
            rows.loc[olds.index], "tag_replaced", "repaired", 'this tag replaced "' + olds + '", so it is that animal'
        )
        tags = coded.text(rows[column])
        tags.loc[olds.index] = olds
        rows = rows.assign(**{column: coded.encode(tags)})
        rows["_retagged"] = rows.index.isin(olds.index) | rows.get("_retagged", False)
    idle = pd.Series([tag not in used for tag in _scoped_tags(table, scope, "new")], table.index)
    return rows, audit.exclude(table, idle, "unused_replacement", "no record has the new tag")


def _scoped_tags(rows: pd.DataFrame, scope: Sequence[str], column: str) -> list[ScopedTag]:
    places = rows[list(scope)].to_numpy().tolist()
    return [(tuple(place), tag) for place, tag in zip(places, rows[column].tolist(), strict=True)]


def _chains_of_tags(table: pd.DataFrame, scope: Sequence[str], audit: Audit) -> dict[ScopedTag, list[str]]:
    """For each new tag, all the tags that its animal has had, from that one back to the first."""
    replacements = list(zip(_scoped_tags(table, scope, "new"), table.to_dict("records"), strict=True))
    tag_before: dict[ScopedTag, str] = {}
    for new, row in replacements:
        if not (row["old"] and row["new"]) or row["old"] == row["new"]:
            raise audit.error(row, "give the old tag and a different new one.")
        if tag_before.setdefault(new, row["old"]) != row["old"]:
            raise audit.error(
                row, f'the new tag "{row["new"]}" has already replaced another. Add a site or species column.'
            )
    chains = {}
    for (place, tag), row in replacements:
        chain = [tag]
        while (place, chain[-1]) in tag_before:
            old = tag_before[place, chain[-1]]
            if old in chain:
                raise audit.error(row, f'the replacements lead from "{old}" back to itself. Remove one of them.')
            chain.append(old)
        chains[place, tag] = chain
    return chains


def flag_spoiled(rows: pd.DataFrame, tagged: coded.Mask, audit: Audit) -> None:
    codes, levels = coded.parts(rows["animal"])
    odd = pc.match_substring_regex(levels, f"^({'|'.join(FLAGS)})$", ignore_case=True).to_numpy(zero_copy_only=False)
    if odd.any():
        some = coded.plain(rows[odd[codes] & tagged], ["animal"])
        for pattern, (code, message) in FLAGS.items():
            audit.note(some[some["animal"].str.upper().str.fullmatch(pattern)], code, "kept", message)
    _flag_lost_zeros(rows, "animal", tagged, audit)


def flag_repeated_ids(rows: pd.DataFrame, scope: Sequence[str], audit: Audit) -> None:
    """Each row of a wide table is an animal of its own, whatever its ID."""
    lines = coded.first_of_each_kind(rows, ["_file", "_line"])
    lines = lines.assign(_id=coded.recode(lines["animal"], standard))
    lines = lines[~matching(lines["_id"], r"LINE \d+")]  # these have no ID, and are named by their lines
    kind, first = coded.kinds(lines, ["_id", *(column for column in scope if column in lines)])
    again = first[kind] != np.arange(len(lines))
    places = audit.places(lines.iloc[first[kind[again]]], lines[again])
    message = "this ID is also on " + places + ", but each row counts as another animal. Join the rows, or exclude one"
    audit.note(lines[again], "repeated_id", "kept", message)


def _flag_lost_zeros(rows: pd.DataFrame, column: str, tagged: coded.Mask, audit: Audit) -> None:
    if twins := _without_zeros(coded.parts(rows[column])[1]):
        some = coded.plain(rows[coded.among(rows[column], twins) & tagged], [column])
        opening, other = ("", "animal") if column == "animal" else ("the second tag ", "tag")
        ending = f'" as a spreadsheet would rewrite it, but counts as another {other}'
        message = f'{opening}may be "' + some[column].map(twins).astype("str") + ending
        audit.note(some, "mangled_tag", "kept", message)


def _without_zeros(tags: pa.Array) -> dict[str, str]:
    """Tags such as 101 or 101.0 beside 0101; and short numbers where nearly all are padded with zeros to one width."""
    lengths = pc.binary_length(tags)
    if not len(tags) or pc.min(lengths) == pc.max(lengths):
        return {}
    if not pc.any(pc.match_substring_regex(tags, r"^0|\.0$")).as_py():
        return {}
    numbers = pd.Series(tags.filter(pc.match_substring_regex(tags, r"^[0-9]+(\.0)?$")), dtype="str")
    is_padded = numbers.str.match(r"0[0-9]+$")
    padded, bare = numbers[is_padded], numbers[~is_padded]

    # Of the ways in which one number is written, a padded one is preferred, as it comes last.
    spellings = pd.concat([bare[~bare.str.endswith(".0")], padded])
    by_number = pd.Series(spellings.array, index=spellings.str.lstrip("0").array)
    by_number = by_number[~by_number.index.duplicated(keep="last")]
    twins = bare.str.removesuffix(".0").map(by_number)
    if len(padded) >= 10:
        widths = numbers.str.len()
        usual_width = widths.mode()[0]
        if (widths == usual_width).mean() > 0.9:
            too_short = (twins == bare) & (bare.str.len() < usual_width)
            twins = twins.mask(too_short, bare.str.zfill(usual_width))
    differ = twins.notna() & (twins != bare)
    return dict(zip(bare[differ], twins[differ], strict=True))


def _note_spellings(rows: pd.DataFrame, audit: Audit) -> None:
    """Notes each row whose tag is not written in its commonest way."""
    kind, first = coded.kinds(rows, ["_tag", "animal"])
    spellings = coded.plain(rows.iloc[first][["_tag", "animal"]]).reset_index(drop=True).assign(rows=np.bincount(kind))
    usual = spellings.sort_values("rows", ascending=False, kind="stable").groupby("_tag")["animal"].transform("first")
    usual = usual.sort_index()
    other = (usual != spellings["animal"]).to_numpy()[kind]
    audit.note(rows[other], "tag_repaired", "repaired", 'taken as the tag "' + usual.iloc[kind[other]] + '"')
